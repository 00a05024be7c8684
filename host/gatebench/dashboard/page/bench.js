// Faults to inject, and sensors to set, on an emulated device.

import { $, digits, enable, html, unitOf } from "./dom.js";
import { command, complain } from "./notice.js";
import { numberInput, readNumber } from "./numbers.js";

const toggles = new Map(); // the button of each fault that stays until it is clicked again, by name
const setters = []; // each settable sensor's slider and text box

const textOf = (value) => (value == null ? "" : digits(value, 4));

export function buildBench(board) {
  if (!board.injections) return;
  $("bench").hidden = false;
  board.sensors.forEach((sensor) => {
    if (sensor.settable) $("injections").append(html("span", {}, sensor.name), buildSetter(sensor));
  });
  for (const group of new Set(board.injections.map((injection) => injection.group))) {
    const buttons = board.injections.filter((injection) => injection.group === group).map(buildFaultButton);
    const row = html("div", { class: "chips", role: "group", "aria-label": group }, ...buttons);
    $("injections").append(html("span", {}, group), row);
  }
  $("unseen").hidden = board.senses_faults;
}

function buildFaultButton({ name, label, stays }) {
  const click = () => command("inject", { name, on: button.ariaPressed !== "true" });
  const button = html("button", { click }, label);
  if (stays) toggles.set(name, button);
  return button;
}

function buildSetter(sensor) {
  const [least, most] = sensor.settable;
  const step = most - least > 20 ? 1 : 0.01;
  const [min, max] = [Math.floor(least / step + 1) * step, Math.ceil(most / step - 1) * step]; // Both lie inside the span.
  const change = async ({ target }) => {
    const { value, problem } = readNumber(target.value);
    box.ariaInvalid = Boolean(problem);
    if (problem) return complain(`Nothing was sent. ${sensor.name}: ${problem}.`);
    if (await command("set", { sensor: sensor.name, value })) return;
    for (const input of setter.inputs) input.value = textOf(setter.shown); // The value from before is still in force.
    if (box === document.activeElement) box.select();
  };
  const input = ({ target }) => (box.value = target.value);
  const slider = html("input", { type: "range", min, max, step, change, input, "aria-label": `Slide ${sensor.name}` });
  const box = numberInput({ change, "aria-label": `Set ${sensor.name}` });
  const setter = { name: sensor.name, inputs: [slider, box] };
  setters.push(setter);
  return html("div", { class: "setter" }, slider, box, unitOf(sensor));
}

export function showBench({ bench }, link) {
  if (!bench) return;
  enable($("injections"), link !== "lost" && link !== "closed");
  for (const [name, button] of toggles) button.ariaPressed = bench.applied.includes(name);
  setters.forEach((setter) => {
    const value = bench.values[setter.name];
    if (value === setter.shown) return;
    setter.shown = value;
    // Text is never replaced under the caret, where the next key would be added to it.
    for (const input of setter.inputs) if (input !== document.activeElement) input.value = textOf(value);
  });
}
