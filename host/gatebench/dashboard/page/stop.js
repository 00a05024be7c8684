// STOP: the button and its two keys. This depends on no panel, so that no error in one can reach it.

import { $ } from "./dom.js";
import { send } from "./link.js";
import { noteStop } from "./notice.js";

const stop = () => noteStop(send("stop"));

function onKey(event) {
  if (event.key !== "Escape" && event.key !== " ") return;
  if (event.type === "keydown") stop();
  // Space must not press the button that has the focus. A field keeps it, or "47 5" would become 475.
  if (event.key !== " " || event.target.type !== "text") event.preventDefault();
}

$("stop").addEventListener("pointerdown", stop); // This comes before the click, and sliding off cannot cancel it.
$("stop").addEventListener("click", stop);
addEventListener("keydown", onKey, { capture: true });
addEventListener("keyup", onKey, { capture: true });
