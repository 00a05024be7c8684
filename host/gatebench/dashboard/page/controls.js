// Arm, disarm, reset, and a form for each way to switch. The device checks every value and says why not.

import { $, digits, html, setText } from "./dom.js";
import { send } from "./link.js";

const ALLOWED_IN = { arm: ["off"], disarm: ["armed", "running", "fault"], reset: ["fault"] };
const forms = [];
let running = false;

const shown = (field, value) => digits(value / field.scale, 6);

export function buildControls(board) {
  for (const call of [...Object.keys(ALLOWED_IN), "reconnect"]) $(call).onclick = () => send(call);
  $("forms").append(...board.forms.map(buildForm));
}

function buildForm(form) {
  const inputs = form.fields.map((field) =>
    html("input", {
      name: field.argument,
      type: "number",
      step: "any",
      required: "",
      min: shown(field, field.lowest[0]),
      max: shown(field, field.highest[0]),
      value: shown(field, field.default),
    }),
  );
  const submit = () => {
    const values = {};
    form.fields.forEach(({ argument, scale }, i) => {
      const value = Number(digits(inputs[i].valueAsNumber * scale, 12)); // 57 times 0.01 is not quite 0.57
      values[argument] = argument in values ? [values[argument], value].flat() : value;
    });
    send(form.call, values);
  };
  const button = html("button", { id: form.call, class: "primary", type: "button", click: submit }, form.start);
  button.disabled = true;
  forms.push({ ...form, inputs, button });
  // Enter changes a waveform, but never starts one.
  const keydown = ({ key, target }) => key === "Enter" && target !== button && running && button.click();
  const rows = form.fields.map((field, i) => buildRow(field, inputs[i]));
  return html("div", { class: "form", keydown }, ...rows, ...(form.note ? [html("small", {}, form.note)] : []), button);
}

function buildRow(field, input) {
  const sources = `Least: ${field.lowest[1]}\nMost: ${field.highest[1]}`;
  const limits = html("small", { title: sources }, `${input.min} to ${input.max}`);
  return html("label", {}, html("span", {}, field.label, limits), input, html("span", {}, field.unit));
}

export function showControls({ status }, link, notice) {
  const state = link === "live" ? status.state : null;
  running = state === "running";
  for (const [call, states] of Object.entries(ALLOWED_IN)) $(call).disabled = !states.includes(state);
  for (const form of forms) {
    form.button.disabled = !(state === "armed" || (running && form.change));
    setText(form.button, (running && form.change) || form.start);
    adopt(form, status.waveform);
  }
  setText($("notice"), notice ?? "");
  $("notice").hidden = !notice;
}

// A field that nobody has typed in follows the device, so that Apply changes only what was typed.
function adopt(form, waveform) {
  if (waveform?.mode !== form.mode) return;
  form.fields.forEach((field, i) => {
    const value = waveform[field.argument];
    const siblings = form.fields.filter(({ argument }) => argument === field.argument);
    const achieved = shown(field, Array.isArray(value) ? value[siblings.indexOf(field)] : value);
    if (form.inputs[i].defaultValue !== achieved) form.inputs[i].defaultValue = achieved;
  });
}
