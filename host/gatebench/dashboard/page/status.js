// The header, and the line that says what is going on and what to do next.

import { $, digits, html, redraw, setText } from "./dom.js";

const SLOW_SPEED = 0.8; // An emulator is called slow under this share of real time.
const OFF = ["Drivers disabled.", "Arm enables them, with every gate still off."];
const SHUT_DOWN = ["Shut down.", "Arm prepares a start, with OUT still off."];

const HELD = "The stop holds: no timer or callback on the board can undo it.";
const SCRIPTED = "It goes on when this page closes.";
const SCRIPT_HELD = "The script's starts are refused from now on.";
const OLD_FIRMWARE = "The firmware is old, so STOP also disarms; run gatebench flash again.";

const LEASES = {
  yours: "It stops when the last page closes or freezes.",
  "another's": "It was started elsewhere, and stops when that lease runs out.",
  null: "It was started at the REPL, and goes on when this page closes.",
};

export function showBoard(board) {
  setText($("name"), board.name);
  setText($("port"), board.port);
  $("emulated").hidden = !board.emulated;
  $("watching").hidden = board.drives;
  $("calls").hidden = $("recorder").hidden = !board.drives;
}

export function showStatus(board, frame, link, ageS) {
  const { status } = frame;
  const state = link === "live" ? status.state : link === "stale" ? "stale" : "no link";
  document.body.dataset.state = state;
  const doubt = frame.shot_waits || frame.stopped_by || frame.obstacles.length || frame.warnings.length;
  $("situation").classList.toggle("pending", Boolean(doubt) && state !== "fault");
  setText($("state"), state);
  setText($("freshness"), link === "live" ? "live" : `${ageS.toFixed(0)} s old`);
  const slow = frame.speed != null && frame.speed < SLOW_SPEED;
  setText($("speed"), slow ? `at ${digits(frame.speed, 2)} times real time` : "no hardware");
  $("speed").classList.toggle("warning", slow);
  const title = `${state.toUpperCase()} · ${board.name}${board.emulated ? " (emulated)" : ""}`;
  if (document.title !== title) document.title = title;

  const lamps = board.lamps.map(({ line, label, looks }) => [line, label, ...looks[status[line]]]);
  redraw($("lamps"), lamps, () =>
    lamps.map(([line, label, look, meaning]) =>
      html("div", { id: `lamp-${line}`, class: `lamp ${look}` }, html("b", {}, label), html("span", {}, meaning)),
    ),
  );

  const [headline, detail, advice = []] = link === "live" ? situation(board, frame) : outage(frame, link);
  if (link === "live") advice.push(...frame.warnings.map((words) => ["Warning", words]));
  setText($("headline"), headline);
  setText($("detail"), detail);
  redraw($("advice"), advice, () =>
    advice.flatMap(([term, words]) => [html("dt", {}, term), html("dd", {}, words)]),
  );
  $("reconnect").hidden = link !== "lost" || !board.drives;
}

// Returns the headline, the detail and any [term, words] of advice while the link is live.
function situation(board, { status, standing, obstacles, shot_waits, stopped_by }) {
  if (shot_waits) return ["Cooling down.", `The shot fires in ${(status.cooldown_ms / 1000).toFixed(1)} s. STOP cancels it.`];
  if (status.state === "running") return ["Switching.", board.drives ? LEASES[status.lease] : SCRIPTED];
  if (!status.fault) {
    if (stopped_by) return ["Stopped", `by ${stopped_by}. ${board.drives ? "Every gate is off." : SCRIPT_HELD}`];
    const armed = status.state === "armed";
    const reasons = obstacles.map((words) => ["Because", words]);
    if (reasons.length) return armed ? ["Armed.", "A start would be refused.", reasons] : ["Off.", "Arm would be refused.", reasons];
    const [headline, detail] = armed ? ["Armed.", "Ready to switch. Every gate is off."] : board.supervised ? SHUT_DOWN : OFF;
    return [headline, [detail, status.held && HELD, board.stop_disarms && OLD_FIRMWARE].filter(Boolean).join(" ")];
  }
  const [first, ...others] = standing;
  const steps = [["Likely cause", first.likely], ["Next step", first.next_step]];
  steps.push(...others.map(({ title, detail, next_step }) => [title, `${detail && `${detail}. `}${next_step}`]));
  if (status.retry) steps.push(["Auto-reset", `${status.retry.left} attempts left`]);
  if (stopped_by) steps.push(["Stopped", `by ${stopped_by}`]);
  return [standing.map(({ title }) => title).join(" + "), first.detail, steps];
}

// Returns the same three while the link is stale, lost or closed.
function outage({ status, lost }, link) {
  const unleased = status.state === "running" && !status.lease;
  const advice = Object.entries({
    "Last seen": status.state + (status.fault ? ` (${status.fault.cause})` : ""),
    Switching: unleased
      ? "It was started at the REPL, so it may still be going on."
      : "Any that this program started stops by itself without a link. Check before you touch.",
  });
  if (link === "stale") return ["No fresh data.", "What this page shows is old.", advice];
  if (link === "lost") return ["Link to the device lost.", lost, advice];
  return ["Link to gatebench lost.", "If it was restarted, open the new address that it printed.", advice];
}
