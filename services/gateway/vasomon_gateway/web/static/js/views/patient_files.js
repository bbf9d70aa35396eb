import { call, download, withQuery } from "../api.js";
import { actions, button, card, fill, h, hint, link, table, toast } from "../dom.js";
import { form, input, number, reporting, row, select } from "../forms.js";
import { pagedPanel } from "../panel.js";
import { waveformAddress } from "../parts/recording.js";
import { dateTime } from "../time.js";
import { words } from "../words.js";

const POSTURES = [
  ["", "Unknown"],
  ["lying", "Lying down"],
  ["sitting", "Sitting"],
  ["standing", "Standing"],
];

function uploadRow(upload) {
  const { patient_id, started_at, ended_at, status, progress, analysed, recordings } = upload;
  const outcome = {
    processing: [h("progress", { value: progress, "aria-label": "Analysed" }), ` ${analysed} of ${recordings}`],
    parked: `${upload.parked} of ${recordings} recordings could not be analysed. Tell an admin.`,
    done: ["Done. ", link(`#/patients/${patient_id}/alerts`, "Check its alerts")],
  };
  const channels = upload.channels
    .map(({ kind, sample_rate_hz }) => `${words(kind)} at ${Math.round(sample_rate_hz)} Hz`)
    .join(", ");
  const span = link(
    waveformAddress(patient_id, { since: started_at, until: ended_at }),
    `${dateTime(started_at)} to ${dateTime(ended_at)}`,
  );
  return [span, [channels, upload.notes.map((text) => hint(text))], outcome[status]];
}

function asFormData({ files, channel, ...others }) {
  const body = new FormData();
  for (const [name, value] of Object.entries(others)) if (value !== undefined) body.append(name, value);
  for (const choice of channel?.split(";") ?? []) if (choice.trim()) body.append("channel", choice.trim());
  for (const file of files) body.append("files", file);
  return body;
}

function uploadForm(id, list) {
  const busy = h("div", { role: "status" });
  const fields = [
    input("Files", "files", {
      type: "file",
      multiple: true,
      required: true,
      help: "CSV, text, EDF, or all the files of one WFDB record. Up to 512 MB.",
    }),
    row(
      input("When it began", "started_at", { type: "datetime-local", step: 1, help: "Needed unless the file says." }),
      select("Position", "posture", POSTURES, { help: "An ABI needs lying down." }),
    ),
    row(
      number("Sample rate (Hz)", "fs", { help: "Only if the file has none." }),
      input("Channels", "channel", { help: "Only if asked, such as 1=ecg; 2=ppg@left_finger" }),
    ),
    hint("Episodes in a file are recorded as alerts, but nobody is notified. An upload cannot be taken back."),
    busy,
  ];
  return form(fields, "Upload", async (values, element) => {
    fill(busy, h("progress", { "aria-label": "Uploading" }), " Sending and reading the file…");
    await call("POST", withQuery("/v1/uploads", { patient_id: id }), asFormData(values), null).finally(() =>
      fill(busy),
    );
    toast("The file is stored, and is being analysed.");
    element.reset();
    list.refresh();
  });
}

export function filesTab({ id, signal }) {
  let timer;
  const rows = (uploads, refresh) => {
    clearTimeout(timer);
    if (uploads.some(({ status }) => status === "processing"))
      timer = setTimeout(() => signal.aborted || refresh(), 2000);
    return table(["Recorded", "Channels", "Progress"], uploads.map(uploadRow));
  };
  const list = pagedPanel("/v1/uploads", { patient_id: id }, rows, "No file has been uploaded.");
  const csv = reporting(() => download(`/v1/patients/${id}/measurements.csv`, `vasomon-${id}.csv`));
  return [
    card("Upload a recording", uploadForm(id, list)),
    card("Uploads", list),
    card("Export", actions(button("Download all values (CSV)", csv))),
  ];
}
