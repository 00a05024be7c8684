// The page's entry point. It connects to the server, and hands each frame to every panel.

import "./stop.js";
import { buildBench, showBench } from "./bench.js";
import { showBlackBox } from "./blackbox.js";
import { buildControls, showControls } from "./controls.js";
import { connect } from "./link.js";
import { showFaults, showRecordings } from "./logs.js";
import { inPanel, showNotice } from "./notice.js";
import { addColumns, buildPlots, forgetColumns, showPlots } from "./plots.js";
import { showBoard, showStatus } from "./status.js";
import { showWaveform } from "./waveform.js";

const SLOWEST = 0.1; // Even on an emulator that is slower than this, data goes stale after ten times as long.

let board, frame, frameAtMs;
let closed = false;

function show() {
  if (!frame) return;
  const ageS = frame.age_s + (performance.now() - frameAtMs) / 1000;
  const staleS = frame.stale_s / Math.max(SLOWEST, Math.min(1, frame.speed ?? 1)); // A slow emulator answers slowly.
  const link = closed ? "closed" : frame.lost ? "lost" : ageS > staleS ? "stale" : "live";
  document.body.dataset.link = link;
  showNotice(frame);
  inPanel("status", () => showStatus(board, frame, link, ageS));
  if (board.drives) inPanel("drive", () => showControls(frame, link));
  inPanel("bench", () => showBench(frame, link));
  inPanel("waveform", () => showWaveform(board, frame));
  inPanel("fault history", () => showFaults(board, frame));
  if (board.drives) inPanel("record", () => showRecordings(frame, link));
}

connect({
  onBoard(described) {
    forgetColumns();
    if (board) {
      if (board.connection !== described.connection) location.reload(); // A new connection may be to another board.
      return;
    }
    board = described;
    inPanel("status", () => showBoard(board));
    if (board.drives) inPanel("drive", () => buildControls(board));
    inPanel("bench", () => buildBench(board));
    inPanel("sensors", () => buildPlots(board));
  },
  onFrame(next) {
    [frame, frameAtMs, closed] = [next, performance.now(), false];
    show();
    inPanel("sensors", () => {
      addColumns(frame.columns);
      showPlots(frame);
    });
    inPanel("black box", () => showBlackBox(board, frame));
  },
  onClose() {
    closed = true;
    show();
  },
});
setInterval(show, 250); // No message says that data has grown stale, so a timer checks.
