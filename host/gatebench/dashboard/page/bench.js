// Faults to inject, and sensors to set, on an emulated device.

import { $, digits, enable, html, unitOf } from "./dom.js";
import { send } from "./link.js";
import { complain } from "./notice.js";
import { numberInput, readNumber } from "./numbers.js";

const toggles = new Map(); // the button of each fault that stays until it is clicked again, by name
const setters = []; // each settable sensor's slider and text box

export function buildBench(board) {
  if (!board.injections) return;
  $("bench").hidden = false;
  board.sensors.forEach((sensor, index) => {
    if (sensor.settable) $("injections").append(html("span", {}, sensor.name), buildSetter(sensor, index));
  });
  for (const group of new Set(board.injections.map((injection) => injection.group))) {
    const buttons = board.injections.filter((injection) => injection.group === group).map(buildFaultButton);
    const row = html("div", { class: "chips", role: "group", "aria-label": group }, ...buttons);
    $("injections").append(html("span", {}, group), row);
  }
  $("unseen").hidden = board.senses_faults;
}

function buildFaultButton({ name, label, stays }) {
  const click = () => send("inject", { name, on: button.ariaPressed !== "true" });
  const button = html("button", { click }, label);
  if (stays) toggles.set(name, button);
  return button;
}

function buildSetter(sensor, index) {
  const step = sensor.range[1] - sensor.range[0] > 20 ? 1 : 0.01;
  const [min, max] = [Math.ceil(sensor.range[0] / step) * step, Math.floor(sensor.range[1] / step) * step];
  const change = ({ target }) => {
    const { value, problem } = readNumber(target.value);
    box.ariaInvalid = Boolean(problem);
    complain(problem && `Nothing was sent. ${sensor.name}: ${problem}.`);
    if (!problem) send("set", { sensor: sensor.name, value });
  };
  const input = ({ target }) => (box.value = target.value);
  const slider = html("input", { type: "range", min, max, step, change, input, "aria-label": `Slide ${sensor.name}` });
  const box = numberInput({ change, "aria-label": `Set ${sensor.name}` });
  setters.push({ name: sensor.name, index, inputs: [slider, box] });
  return html("div", { class: "setter" }, slider, box, unitOf(sensor));
}

export function showBench({ bench, readings }, link) {
  if (!bench) return;
  enable($("injections"), link !== "lost" && link !== "closed");
  for (const [name, button] of toggles) button.ariaPressed = bench.applied.includes(name);
  setters.forEach((setter) => {
    const value = bench.values[setter.name] ?? setter.shown ?? readings[setter.index]?.value;
    if (value == null || value === setter.shown) return;
    setter.shown = value;
    // Text is never replaced under the caret, where the next key would be added to it.
    for (const input of setter.inputs) if (input !== document.activeElement) input.value = digits(value, 4);
  });
}
