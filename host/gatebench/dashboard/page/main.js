import { buildBench, showBench } from "./bench.js";
import { showBlackBox } from "./blackbox.js";
import { buildControls, showControls } from "./controls.js";
import { $ } from "./dom.js";
import { connect, send } from "./link.js";
import { showFaults, showRecordings } from "./logs.js";
import { addColumns, buildPlots, forgetColumns, showPlots } from "./plots.js";
import { showBoard, showStatus } from "./status.js";
import { showWaveform } from "./waveform.js";

let board, frame, frameAtMs;
let closed = false;
let unsentStop = false;

function stop() {
  unsentStop = !send("stop");
  show();
}

$("stop").addEventListener("pointerdown", stop); // sooner than a click, and a slip cannot cancel it
$("stop").addEventListener("click", stop);
addEventListener(
  "keydown",
  (event) => {
    if (event.key !== "Escape" && event.key !== " ") return;
    event.preventDefault(); // or Space would press whichever button has the focus
    stop();
  },
  { capture: true },
);
addEventListener("keyup", (event) => event.key === " " && event.preventDefault(), { capture: true });

function show() {
  if (!frame) return;
  const ageS = frame.age_s + (performance.now() - frameAtMs) / 1000;
  const link = closed ? "closed" : frame.lost ? "lost" : ageS > frame.stale_s ? "stale" : "live";
  document.body.dataset.link = link;
  showStatus(board, frame, link, ageS);
  showControls(frame, link, unsentStop ? "STOP was not sent: this page has no link." : frame.notice);
  showBench(frame, link);
  showWaveform(board, frame);
  showFaults(board, frame);
  showRecordings(frame, link);
}

connect({
  async onBoard(described) {
    forgetColumns();
    if (board) {
      if (board.connection !== described.connection) location.reload(); // it may be another board
      return;
    }
    board = described;
    showBoard(board);
    buildControls(board);
    buildBench(board);
    await buildPlots(board);
  },
  onFrame(next) {
    [frame, frameAtMs, closed] = [next, performance.now(), false];
    addColumns(frame.columns);
    show();
    showPlots(frame);
    showBlackBox(board, frame);
  },
  onClose() {
    closed = true;
    show();
  },
});
addEventListener("click", (event) => (unsentStop &&= closed || $("stop").contains(event.target)));
setInterval(show, 250); // data grows stale with no message to say so
