// The box for what went wrong. A stop that failed comes first, and is shown across the whole page.

import { $, setText } from "./dom.js";
import { ask } from "./link.js";

const UNSENT_STOP = "The gates may still be switching. STOP was not sent: this page has no link.";
const brokenPanels = new Map();
let unsentStop = false;
let complaint = null; // what is wrong with something that was typed or asked for on this page
let newestFrame = {};

export function showNotice(frame = newestFrame) {
  newestFrame = frame;
  const lines = [unsentStop && UNSENT_STOP, newestFrame.notice, complaint, ...brokenPanels.values()].filter(Boolean);
  setText($("notice"), lines.join("\n"));
  $("notice").hidden = !lines.length;
  $("notice").classList.toggle("alarm", unsentStop || Boolean(newestFrame.stop_failed));
}

export function noteStop(sent) {
  [unsentStop, complaint] = [!sent, null];
  showNotice();
}

export function complain(words) {
  complaint = words;
  showNotice();
}

// Sends a command that has no form. A refusal is shown on this page alone.
export async function command(call, values = {}) {
  complain(null);
  const { done, refusal } = await ask(call, values);
  if (refusal) complain(refusal.words);
  return done;
}

// Runs one panel's work. An error in it is shown, and goes no further: the link and STOP must outlive it.
export function inPanel(name, work) {
  try {
    work();
  } catch (error) {
    if (brokenPanels.has(name)) return;
    console.error(error);
    brokenPanels.set(name, `The ${name} panel failed, and may be out of date (${error}). STOP still works.`);
    showNotice();
  }
}
