// Fields for numbers. They are text inputs, because a browser's own number input drops the keys that it
// does not like: "47,5" becomes 475.

import { html } from "./dom.js";

const NUMBER = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;
const THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;

// A list of suggestions would take Esc for itself, so there is none.
export const numberInput = (attributes) =>
  html("input", { type: "text", inputmode: "decimal", autocomplete: "off", spellcheck: "false", ...attributes });

// Returns { value }, or { problem } in words. The decimal mark is a point or a comma.
export function readNumber(typed) {
  const text = typed.trim();
  if (!text) return { problem: "needs a number" };
  const value = Number(text.replace(",", "."));
  if (!NUMBER.test(text) || !Number.isFinite(value)) return { problem: `"${text}" is not a number` };
  if (THOUSANDS.test(text)) return { problem: `"${text}" is ambiguous; write ${value} or ${text.replace(",", "")}` };
  return { value };
}
