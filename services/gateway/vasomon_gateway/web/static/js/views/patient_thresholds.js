import { call, getAll } from "../api.js";
import { actions, badge, button, card, table, toast } from "../dom.js";
import { ask, checkbox, note, number, reporting, row, select } from "../forms.js";
import { pagedPanel, panel } from "../panel.js";
import { dateTime, exactDuration } from "../time.js";
import { capital, words } from "../words.js";

function describe({ rule, limits, unit = "" }) {
  const side = /^(low|slow|brady)/.test(rule) ? "below" : "above";
  if (!limits.enabled) return "Off";
  const parts = [
    limits.limit !== null && `warns ${side} ${limits.limit} ${unit}`.trim(),
    limits.persistence_s > 0 && `after ${exactDuration(limits.persistence_s)}`,
    limits.urgent_limit !== null && `urgent ${side} ${limits.urgent_limit}`,
    limits.spo2_scale && `SpO2 scale ${limits.spo2_scale}`,
  ];
  return capital(parts.filter(Boolean).join(", ") || "on");
}

/** The fields for the limits that this rule has. Its defaults show which those are. */
function fieldsOf({ limits, default: usual, unit, kind, needs_reason_to_turn_off }) {
  const inUnit = unit && ` (${unit})`;
  const field = (name, label, applies = usual[name]) =>
    Boolean(applies) && number(label, name, { value: limits[name], required: name !== "urgent_limit" });
  return [
    checkbox("This rule is on", "enabled", limits.enabled),
    row(
      field("limit", `Warning limit${inUnit}`),
      field("urgent_limit", `Urgent limit${inUnit}`, kind === "clinical" && usual.limit && usual.persistence_s),
    ),
    row(field("persistence_s", "Must last (seconds)"), field("hysteresis", "Margin to clear")),
    usual.spo2_scale &&
      select(
        "SpO2 scale",
        "spo2_scale",
        [
          [1, "1"],
          [2, "2 (hypercapnic failure)"],
        ],
        { value: limits.spo2_scale },
      ),
    note(needs_reason_to_turn_off ? "Why (needed to turn this rule off)" : "Why (optional)", "note"),
  ];
}

function thresholdRow(path, threshold, refresh) {
  const { rule, title, limits } = threshold;
  const save = async (method, values) => {
    await call(method, `${path}/${rule}`, values);
    toast(`Saved: ${title}.`);
    refresh();
  };
  const whole = (values) => ({
    ...values,
    urgent_limit: values.urgent_limit ?? null,
    spo2_scale: values.spo2_scale && Number(values.spo2_scale),
  });
  const edit = () => ask(title, fieldsOf(threshold), "Save", (values) => save("PATCH", whole(values)));
  const changed = JSON.stringify(limits) !== JSON.stringify(threshold.default);
  const buttons = actions(
    button("Change", edit, ".small", { "aria-label": `Change: ${title}`, "data-key": rule }),
    changed &&
      button(
        "Restore default",
        reporting(() => save("DELETE")),
        ".small",
      ),
  );
  return [title, [describe(threshold), " ", changed && badge("changed", "notice")], buttons];
}

export function thresholdsTab({ id }) {
  const path = `/v1/patients/${id}/thresholds`;
  const pastRow = (change) => [
    dateTime(change.changed_at),
    capital(words(change.rule)),
    change.limits ? describe(change) : "Default",
    change.note,
  ];
  const history = pagedPanel(
    `${path}/history`,
    {},
    (changes) => table(["When", "Rule", "Set to", "Why"], changes.map(pastRow)),
    "All rules have always had their defaults.",
  );
  const list = panel(async (refresh) => {
    const both = () => [refresh(), history.refresh()];
    return table(
      ["Rule", "In force", "Action"],
      (await getAll(path)).map((threshold) => thresholdRow(path, threshold, both)),
    );
  });
  return [card("Alert rules", list), card("Changes", history)];
}
