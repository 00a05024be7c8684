// The form of one mode. Start and Fire send all that it shows. Apply sends only what was edited.

import { enable, html, setText } from "./dom.js";
import { Field } from "./field.js";
import { ask } from "./link.js";
import { complain } from "./notice.js";

// The button is disabled for this long after a shot, and when Apply turns back into Start, so that a click
// which was already on its way does nothing.
const REST_MS = 700;

export class Form {
  #running = false; // true while the device runs this form's mode
  #waiting = false; // true until a shot, a burst or a self-test has been answered
  #restsUntilMs = 0;
  #side = "both"; // the side for which the duty was given

  // `spec` is a Form of controls.py.
  constructor(spec) {
    Object.assign(this, spec);
    const channel = (field, i) => spec.fields.slice(0, i).filter(({ argument }) => argument === field.argument).length;
    this.fields = spec.fields.map((field, i) => new Field(field, channel(field, i)));
    const click = ({ detail: clicks }) => clicks > 1 || this.#submit(); // A double click acts once.
    this.button = html("button", { id: spec.name, class: "primary", disabled: "", click }, spec.start);
    const note = spec.note ? [html("small", {}, spec.note)] : [];
    this.tick = html("input", { type: "checkbox" });
    if (spec.confirm) note.push(html("label", { class: "confirm" }, this.tick, spec.confirm));
    const rows = this.fields.map(({ node }) => node);
    this.node = html("div", { class: "form", keydown: (event) => this.#onKey(event) }, ...rows, ...note, this.button);
  }

  // Updates the form from a frame. `state` is the device's, or null while the link is not live.
  show({ status, settings, shot_waits }, state) {
    const running = state ? state === "running" && status.waveform.mode === this.mode : this.#running;
    if (this.#running && !running) this.#rest();
    this.#running = running;
    const resting = this.#waiting || performance.now() < this.#restsUntilMs;
    const ready = this.states.includes(state) && !shot_waits && !resting;
    // A confirmation is good for one shot. It lapses when the form is left or the state changes.
    if (!ready || !this.node.isConnected) this.tick.checked = false;
    enable(this.tick, ready);
    enable(this.button, ready && (this.tick.checked || !this.confirm));
    setText(this.button, running ? "Apply" : this.start);
    for (const field of this.fields) field.show(settings, running);
    this.#checkSide();
  }

  noteEdit() {
    for (const field of this.fields) field.refusal = null;
    this.#checkSide();
  }

  // A duty means something else for each side: 10 % holds the low side on for 90 % with both, and for 10 %
  // alone. So after a change of side it must be typed again, unless both came from the device.
  #checkSide() {
    const [side, duty] = ["side", "duty"].map((name) => this.fields.find(({ argument }) => argument === name));
    if (!side || side.input.value === this.#side) return;
    this.#side = side.input.value;
    if (!(side.edited || duty.edited || document.activeElement === duty.input)) return;
    duty.edit("");
    duty.refusal = this.#side === "both" ? "Give the high side's share; the low side has the rest." : `Give the ${this.#side} side's own share.`;
  }

  // Enter in a field changes a waveform, but never starts one. Held down on the button, it acts once.
  #onKey(event) {
    if (event.key !== "Enter") return;
    if (event.repeat) event.preventDefault();
    else if (event.target === this.tick) this.tick.click(); // Space, the usual key for this, is STOP.
    else if (event.target !== this.button && this.#running) this.button.click();
  }

  // Disables the button for REST_MS. It loses the focus too, so even a late second Enter presses nothing.
  #rest() {
    this.#restsUntilMs = performance.now() + REST_MS;
    enable(this.button, false);
  }

  async #submit() {
    if (this.confirm && !this.tick.checked) return; // The button is disabled only at the next frame.
    // The device does not remember a ramp time, so one that the form shows is sent with every change.
    const changes = (field) => (field.setting ? field.edited : field.read().value !== field.default);
    const sent = this.#running ? this.fields.filter(changes) : this.fields;
    const wrong = sent.find((field) => field.read().problem);
    if (wrong) {
      wrong.input.focus();
      return complain(`Nothing was sent. ${wrong.label}: ${wrong.read().problem}.`);
    }
    complain(null);
    for (const field of this.fields) field.refusal = null;
    // With nothing edited, `adjust` would still end a ramp at once and take over the lease.
    if (this.#running && !sent.some((field) => field.setting)) return;
    const [values, texts] = [this.#values(sent), sent.map(({ input }) => input.value)];
    if (!this.mode) {
      this.#waiting = true;
      this.#rest();
    }
    const { done, refusal } = await (this.#running ? ask("adjust", { mode: this.mode, ...values }) : ask(this.call, values));
    this.#waiting = false;
    if (done) sent.forEach((field, i) => (field.edited &&= field.input.value !== texts[i]));
    if (refusal) this.#refuse(refusal);
  }

  // Shows a refusal beside the field that it is about, or else under the form.
  #refuse({ words, labels }) {
    const field = labels.map((label) => this.fields.find((each) => each.label === label)).find(Boolean);
    if (field && this.node.isConnected) field.refusal = words;
    else complain(words);
  }

  // Returns the call's arguments. Several fields for one argument make a list, with null for each not sent.
  // A blank dead time before the low side is "same", and with that the two are one number.
  #values(sent) {
    const valueOf = (field) => (sent.includes(field) ? (field.read().value ?? (field.edge ? "same" : undefined)) : null);
    const entries = sent.map(({ argument }) => {
      const each = this.fields.filter((field) => field.argument === argument).map(valueOf);
      return [argument, each.length > 1 && (each[1] !== "same" || each[0] == null) ? each : each[0]];
    });
    return Object.fromEntries(entries);
  }
}
