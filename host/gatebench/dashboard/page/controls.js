// The Drive panel: arm, disarm, reset, and a form for each mode. The device, not the page, checks the limits.

import { $, enable, html, listBox, redraw, setText } from "./dom.js";
import { Form } from "./form.js";
import { command, complain } from "./notice.js";

const ALLOWED_IN = { arm: ["off"], disarm: ["armed", "running", "fault"], reset: ["fault"] };
let forms = [];
let runningMode; // the running waveform's mode. When it changes, the panel shows that mode's form.

const chosenForm = () => forms[$("mode").selectedIndex];

export function buildControls(board) {
  for (const call of [...Object.keys(ALLOWED_IN), "reconnect"]) $(call).onclick = () => command(call);
  forms = board.forms.map((spec) => new Form(spec));
  const fields = forms.flatMap((form) => form.fields);
  for (const field of fields) field.input.addEventListener("input", () => shareEdit(field, fields));
  const change = () => choose($("mode").selectedIndex);
  $("forms").before(listBox({ id: "mode", "aria-label": "Mode", change }, forms.map(({ title }) => title)));
  choose(0);
}

// Copies an edit to every field that shows the same setting, such as the dead time in each form.
function shareEdit(edited, fields) {
  const isTwin = ({ setting, channel }) => setting && setting === edited.setting && channel === edited.channel;
  for (const field of [edited, ...fields.filter(isTwin)]) field.edit(edited.input.value);
  // A form with one dead time for both edges takes the longer of a pair, as the device does.
  const gaps = fields.filter(({ edge }) => edge && edited.edge).map((field) => field.read().value ?? 0);
  const shared = fields.filter(({ edge, setting }) => !edge && setting === edited.setting);
  if (Math.max(...gaps) > 0) for (const field of shared) field.edit(String(Math.max(...gaps)));
  for (const form of forms) form.noteEdit();
  complain(null);
}

function choose(index) {
  $("mode").selectedIndex = index;
  if (!chosenForm().node.isConnected) $("forms").replaceChildren(chosenForm().node);
}

export function showControls(frame, link) {
  const state = link === "live" ? frame.status.state : null;
  const mode = state === "running" ? frame.status.waveform.mode : undefined;
  if (mode !== runningMode && state) {
    runningMode = mode;
    const index = forms.findIndex((form) => form.mode === mode);
    if (index >= 0) choose(index);
  }
  for (const [call, states] of Object.entries(ALLOWED_IN)) enable($(call), states.includes(state));
  for (const form of forms) form.show(frame, state);
  showSelftest(chosenForm().call === "selftest" ? frame.selftest : null, frame.selftest_age_s);
}

function showSelftest(report, ageS) {
  $("findings").hidden = $("findings-age").hidden = !report;
  if (!report) return;
  const [count, unit] = ageS < 90 ? [ageS, "s"] : ageS < 5400 ? [ageS / 60, "min"] : [ageS / 3600, "h"];
  setText($("findings-age"), `Checked ${Math.round(count)} ${unit} ago. It does not cover any later change.`);
  const item = (look, title, ...lines) =>
    html("li", { class: look }, html("b", {}, title), ...lines.map((line) => html("small", {}, line)));
  redraw($("findings"), report, () => [
    ...report.findings.map(({ signal, pin, problem, remedy }) => item("bad", `${signal} on ${pin}`, problem, remedy)),
    ...(report.ok ? [item("good", "Nothing found")] : []),
    item("", "Not checked", ...report.not_checked),
  ]);
}
