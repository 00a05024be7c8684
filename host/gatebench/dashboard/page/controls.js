// Arm, disarm, reset, and a form for each mode. The device checks every value and says why not.

import { $, digits, html, redraw, setText } from "./dom.js";
import { send } from "./link.js";

const ALLOWED_IN = { arm: ["off"], disarm: ["armed", "running", "fault"], reset: ["fault"] };
let forms = [];
let playing; // the mode of the waveform, if there is one

const shown = (field, value) => (typeof value === "number" ? digits(value / field.scale, 6) : (value ?? ""));
const chosen = () => forms[$("mode").selectedIndex];
const showChosen = () => $("forms").replaceChildren(chosen().node);

export function buildControls(board) {
  for (const call of [...Object.keys(ALLOWED_IN), "reconnect"]) $(call).onclick = () => send(call);
  forms = board.forms.map(buildForm);
  $("mode").append(...forms.map(({ title }) => html("option", {}, title)));
  $("mode").onchange = showChosen;
  showChosen();
}

function buildForm(form) {
  const inputs = form.fields.map(buildInput);
  const submit = ({ detail: clicks }) => {
    if (clicks > 1 && !form.mode) return; // a double click is one shot
    const values = {};
    form.fields.forEach(({ argument, scale, choices }, i) => {
      // 57 times 0.01 is not quite 0.57
      const value = choices.length ? inputs[i].value : Number(digits(inputs[i].valueAsNumber * scale, 12));
      values[argument] = argument in values ? [values[argument], value].flat() : value;
    });
    send(form.call, values);
  };
  const button = html("button", { id: form.name, class: "primary", disabled: "", click: submit }, form.start);
  // Enter changes a waveform, but never starts one. Held down on the button, it acts once.
  const keydown = (event) => {
    if (event.key !== "Enter") return;
    if (event.repeat) event.preventDefault();
    else if (event.target !== button && form.mode && playing === form.mode) button.click();
  };
  const rows = form.fields.map((field, i) => buildRow(field, inputs[i]));
  const note = form.note ? [html("small", {}, form.note)] : [];
  return { ...form, inputs, button, node: html("div", { class: "form", keydown }, ...rows, ...note, button) };
}

function buildInput(field) {
  const { argument: name, lowest, highest, choices } = field;
  const input = choices.length
    ? html("select", { name }, ...choices.map((choice) => html("option", {}, choice)))
    : html("input", { name, type: "number", step: "any", required: "" });
  if (lowest) input.min = shown(field, lowest[0]);
  if (highest) input.max = shown(field, highest[0]);
  setDefault(input, shown(field, field.default));
  return input;
}

// What the field shows until somebody changes it.
function setDefault(input, text) {
  if (input.dataset.default === text) return;
  input.dataset.default = text;
  if (input.options) for (const option of input.options) option.defaultSelected = option.value === text;
  else input.defaultValue = text;
}

function buildRow({ label, unit, hint, lowest, highest }, input) {
  const title = [lowest && `Least: ${lowest[1]}`, highest && `Most: ${highest[1]}`].filter(Boolean).join("\n");
  const limits = html("small", { title }, highest ? `${input.min || "up"} to ${input.max}` : hint);
  return html("label", {}, html("span", {}, label, limits), input, html("span", {}, unit));
}

export function showControls({ status, selftest, shot_waits }, link, notice) {
  const state = link === "live" ? status.state : null;
  const mode = state === "running" ? status.waveform.mode : undefined;
  if (mode !== playing && state) {
    playing = mode;
    follow(forms.findIndex((form) => form.mode === mode));
  }
  for (const [call, states] of Object.entries(ALLOWED_IN)) $(call).disabled = !states.includes(state);
  for (const form of forms) {
    form.button.disabled = !form.states.includes(state) || shot_waits;
    setText(form.button, form.mode === mode ? "Apply" : form.start);
    if (form.mode === mode) adopt(form, status.waveform);
  }
  showSelftest(chosen().call === "selftest" ? selftest : null);
  setText($("notice"), notice ?? "");
  $("notice").hidden = !notice;
}

function follow(index) {
  if (index < 0 || index === $("mode").selectedIndex) return;
  $("mode").selectedIndex = index;
  showChosen();
}

// A field that nobody has typed in follows the device, so that Apply changes only what was typed.
function adopt(form, waveform) {
  form.fields.forEach((field, i) => {
    let value = waveform[field.argument] ?? field.default;
    // The device rounds a dead time up to whole ns and then to ticks, so a fraction would grow with each Apply.
    if (field.argument === "deadtime_ns") value = Math.floor(value + 0.01);
    const siblings = form.fields.filter(({ argument }) => argument === field.argument);
    setDefault(form.inputs[i], shown(field, Array.isArray(value) ? value[siblings.indexOf(field)] : value));
  });
}

function showSelftest(report) {
  $("findings").hidden = !report;
  if (!report) return;
  const item = (look, title, ...lines) =>
    html("li", { class: look }, html("b", {}, title), ...lines.map((line) => html("small", {}, line)));
  redraw($("findings"), report, () => [
    ...report.findings.map(({ signal, pin, problem, remedy }) => item("bad", `${signal} on ${pin}`, problem, remedy)),
    ...(report.ok ? [item("good", "Nothing found")] : []),
    item("", "Not checked", ...report.not_checked),
  ]);
}
