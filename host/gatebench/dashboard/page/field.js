// One row of a form. It follows the device until somebody edits it, and says when the two differ.

import { digits, enable, html, listBox, setText } from "./dom.js";
import { numberInput, readNumber } from "./numbers.js";

export class Field {
  edited = false; // true from a keystroke until the device has that value
  refusal = null; // why the device refused this value, until the next edit or command
  #deviceText; // the device's last value, as this field would show it

  // `spec` is a Field of controls.py. `channel` is its index, where one argument has several fields.
  constructor(spec, channel) {
    Object.assign(this, spec, { channel });
    const { lowest, highest } = spec;
    const name = spec.edge === "low" ? "deadtime_low_ns" : spec.argument;
    this.input = spec.choices.length ? listBox({ name }, spec.choices) : numberInput({ name, placeholder: spec.if_blank });
    this.input.value = this.#text(spec.default);
    const title = [lowest && `Least: ${lowest[1]}`, highest && `Most: ${highest[1]}`].filter(Boolean).join("\n");
    const range = highest && `${lowest ? this.#text(lowest[0]) : "up"} to ${this.#text(highest[0])}`;
    this.hint = spec.hint || (range ?? "");
    this.subtitle = html("small", { title, class: "subtitle" }, this.hint);
    const caption = html("span", {}, spec.label, this.subtitle);
    this.remark = html("small", { class: "remark", role: "alert" });
    this.node = html("div", { class: "field" }, html("label", {}, caption, this.input, html("span", {}, spec.unit)), this.remark);
  }

  // Returns { value } in the argument's unit, { problem }, or {} for a field that is rightly left blank.
  read() {
    const text = this.input.value;
    if (this.choices.length) return { value: text };
    if (this.if_blank && !text.trim()) return {};
    const { value, problem } = readNumber(text);
    return problem ? { problem } : { value: Number(digits(value * this.scale, 12)) }; // Unrounded, 57 * 0.01 is not 0.57.
  }

  edit(text) {
    if (this.input.value !== text) this.input.value = text;
    this.edited = true;
  }

  // Updates the row. `settings` holds the device's last values, and `running` says whether it runs with them now.
  show(settings, running) {
    const setting = settings[this.setting];
    const known = this.#share(setting);
    // The device changes the side only after a stop, so until then this shows the one that runs.
    const locked = running && this.argument === "side";
    enable(this.input, !locked);
    if (locked) this.edited = false;
    this.#deviceText = known == null ? undefined : this.#text(known);
    // Text is never replaced under the caret, where the next key would be added to it.
    if (known != null && document.activeElement !== this.input) {
      if (!this.#differs()) this.edited = false;
      else if (!this.edited) this.input.value = this.#deviceText;
    }
    const { value, problem } = this.read();
    const wrong = problem && this.input.value.trim();
    const differs = running && this.#differs();
    this.input.ariaInvalid = Boolean(wrong || this.refusal);
    this.input.classList.toggle("outside", value < this.lowest?.[0] || value > this.highest?.[0]);
    this.node.classList.toggle("differs", differs);
    const device = this.#deviceText ? `${this.#deviceText} ${this.unit}` : this.if_blank;
    // The device's value takes the hint's place, so that the button below does not move under the pointer.
    setText(this.subtitle, differs ? `device: ${device}` : locked ? "stop to change" : this.hint);
    setText(this.remark, wrong ? problem : (this.refusal ?? ""));
  }

  // Returns this field's part of a setting, which is a list if each channel or edge has its own.
  #share(setting) {
    if (!Array.isArray(setting)) return this.edge === "low" && setting != null ? "" : setting;
    return this.argument === "deadtime_ns" && !this.edge ? Math.max(...setting) : setting[this.channel];
  }

  #differs() {
    return this.#deviceText !== undefined && this.#text(this.read().value) !== this.#deviceText;
  }

  #text(value) {
    return typeof value === "number" ? digits(value / this.scale, 6) : (value ?? "");
  }
}
