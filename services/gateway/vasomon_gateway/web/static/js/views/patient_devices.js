import { call, getAll } from "../api.js";
import { actions, badge, button, card, h, table, toast } from "../dom.js";
import { ask, checkbox, confirmFirst, form, input, number, row, select, showSecret } from "../forms.js";
import { pagedPanel } from "../panel.js";
import { age, dateTime, duration, exactDuration } from "../time.js";

const showToken = ({ token }) => showSecret("Device token", token, "Enter this in the device. It is not shown again.");

async function reassign(path, device, refresh) {
  const others = (await getAll("/v1/patients", { limit: 1000 })).filter(({ id }) => id !== device.patient_id);
  if (!others.length) return toast("You have no other patient.");
  const help = "Do this before they put it on. Earlier data stays with this patient.";
  const choice = select(
    "Next patient",
    "to_patient_id",
    [["", "Choose…"], ...others.map(({ id, name }) => [id, name])],
    { help, required: true },
  );
  const keep = checkbox("Keep the old token. If its clock is slow, new data may go to this patient.", "keep_token");
  ask("Give the device to another patient", [choice, keep], "Reassign", async (values) => {
    const moved = await call("POST", `${path}/reassignment`, values);
    if (moved.token) showToken(moved);
    refresh();
  });
}

function clockText({ clock_offset_s: offsetS }) {
  if (offsetS === null) return "Not known";
  if (offsetS === 0) return "Right";
  return `${duration(Math.round(Math.abs(offsetS)))} ${offsetS < 0 ? "slow" : "fast"}, corrected`;
}

function lastSent({ last_seen_at: seenAt, refused_since: refusedSince, refusal_cause: cause }) {
  const refusal = cause && h("p", null, badge("Refused", "warning"), ` since ${dateTime(refusedSince)}. ${cause}`);
  return [seenAt ? age(seenAt) : "Never", refusal];
}

function deviceRow(devices, device, refresh) {
  const path = `${devices}/${device.id}`;
  const rotate = () =>
    confirmFirst("Make a new token?", "The device cannot send until it has the new one.", "New token", async () =>
      showToken(await call("POST", `${path}/token`)),
    );
  const revoke = () =>
    confirmFirst("Revoke this device?", "It can never send again. Its data stays.", "Revoke", async () =>
      refresh(await call("DELETE", path)),
    );
  const move = () => reassign(path, device, refresh).catch((error) => toast(error.message));
  const buttons = actions(
    button("New token", rotate, ".small"),
    button("Reassign", move, ".small"),
    button("Revoke", revoke, ".small.danger"),
  );
  return [
    device.sensor_model,
    exactDuration(device.expected_interval_s),
    lastSent(device),
    clockText(device),
    device.revoked_at ? `Revoked ${dateTime(device.revoked_at)}` : buttons,
  ];
}

export function devicesTab({ id }) {
  const path = `/v1/accounts/patients/${id}/devices`;
  const rows = (devices, refresh) =>
    table(
      ["Model", "Sends every", "Last sent", "Clock", "Action"],
      devices.map((device) => deviceRow(path, device, refresh)),
    );
  const list = pagedPanel(path, {}, rows, "No device yet, so this patient is not being monitored.");
  const register = async (values, element) => {
    showToken(await call("POST", path, values));
    element.reset();
    list.refresh();
  };
  const fields = row(
    input("Sensor model", "sensor_model", { required: true }),
    number("Sends every (seconds)", "expected_interval_s", { value: 30, required: true }),
  );
  return [card("Devices", list), card("Add a device", form(fields, "Add device", register))];
}
