// The fault history and the recordings.

import { $, clockTime, describeWaveform, enable, html, redraw, setText, unitOf } from "./dom.js";
import { token } from "./link.js";
import { command } from "./notice.js";

const RECORD_REST_MS = 700; // A second press of Record within this is taken for part of the first.
let recordPressedAtMs = -Infinity;

export function showFaults(board, { faults, status }) {
  const active = status.fault?.number;
  setText($("log-note"), status.log.error ? `not saved: ${status.log.error}` : "");
  $("faults-csv").hidden = !faults.length;
  $("faults-csv").href = `/faults.csv?token=${token}`;
  redraw($("faults"), [faults, active, new Date().getDate()], () =>
    faults.length
      ? faults.map((fault) => faultEntry(board, fault, status.log.boot, fault.number === active)).reverse()
      : [html("li", { class: "empty" }, "No faults logged.")],
  );
}

function faultEntry(board, fault, boot, active) {
  const when = `${(fault.time_ms / 1000).toFixed(3)} s${fault.boot === boot ? "" : `, boot ${fault.boot}`}`;
  const readings = board.sensors
    .filter((sensor) => typeof fault.sensors[sensor.name] === "number")
    .map((sensor) => `${sensor.name} ${fault.sensors[sensor.name].toFixed(1)} ${unitOf(sensor)}`);
  return html(
    "li",
    { class: active ? "active" : "", title: fault.detail },
    html("b", {}, `#${fault.number} ${fault.cause}`),
    html("span", { title: `${when} after the device started` }, fault.epoch_s ? clockTime(fault.epoch_s) : when),
    html("small", {}, fault.waveform ? describeWaveform(fault.waveform) : `while ${fault.state}`),
    html("small", {}, readings.join(" · ")),
  );
}

export function showRecordings({ recordings: { active, files, folder }, lost_samples }, link) {
  const button = $("record");
  setText(button, active ? `End recording · ${files[0].rows.toLocaleString("en")} rows` : "Record");
  button.onclick = ({ detail: clicks, timeStamp }) => {
    const again = clicks > 1 || timeStamp - recordPressedAtMs < RECORD_REST_MS;
    recordPressedAtMs = timeStamp;
    if (!again) command(active ? "end_recording" : "record");
  };
  enable(button, link !== "lost" && link !== "closed");
  button.classList.toggle("recording", active);
  setText($("lost-samples"), `${lost_samples.toLocaleString("en")} ${lost_samples === 1 ? "sample" : "samples"} lost`);
  $("lost-samples").classList.toggle("warning", lost_samples > 0);

  const ended = files.slice(active ? 1 : 0);
  redraw($("recordings"), ended, () => [
    ...ended.map(({ name, rows }) =>
      html(
        "li",
        {},
        html("a", { href: `/recordings/${name}?token=${token}`, download: name }, name),
        html("small", {}, `${rows.toLocaleString("en")} rows`),
      ),
    ),
    html("li", { class: "empty", title: folder }, "Every sample of every sensor, as CSV."),
  ]);
}
