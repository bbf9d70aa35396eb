// One's own account, for every role.
import { call, get } from "../api.js";
import { actions, button, card, empty, h, heading, hint, link, table, toast } from "../dom.js";
import { ask, form, input, password, reporting, select } from "../forms.js";
import { pagedPanel, panel } from "../panel.js";
import { endSession } from "../session.js";
import { exactTime } from "../time.js";
import { capital } from "../words.js";

const ME = "/v1/accounts/me";
const LEVELS = [
  ["", "Never"],
  ["urgent", "Urgent alerts"],
  ["warning", "Warnings too"],
  ["notice", "Everything"],
];

const currentPassword = () => password("Current password", "current_password", "current-password");

function change(title, fields, refresh) {
  const save = async (values) => {
    await call("PATCH", ME, values);
    toast("Saved.");
    refresh();
  };
  return button(title, () => ask(title, [fields(), currentPassword()], "Save", save));
}

async function signOut() {
  // The tokens are removed from this device even if the server cannot be reached.
  await call("POST", "/v1/auth/sign-out").catch(() => {});
  history.replaceState(null, "", "#/");
  endSession();
}

function detailsCard(me, refresh) {
  // An e-mail address or phone number can be changed here, but not removed.
  const contact = () => [
    input("E-mail", "email", { type: "email", value: me.email, required: Boolean(me.email) }),
    input("Phone", "phone", { type: "tel", value: me.phone, required: Boolean(me.phone), help: "With country code." }),
  ];
  const newPassword = () => password("New password", "password", "new-password", { help: "At least 12 characters." });
  return card(
    me.name,
    hint([`${capital(me.role)}, signed in as ${me.username}`, me.email, me.phone].filter(Boolean).join(" · ")),
    actions(
      button("Sign out", signOut, ".primary"),
      change("Change contact details", contact, refresh),
      change("Change password", newPassword, refresh),
    ),
  );
}

function enrol(refresh) {
  ask("Set up an authenticator app", currentPassword(), "Next", async (values) => {
    const offer = await call("POST", `${ME}/totp`, values);
    const fields = [
      h("img.qr", { src: offer.qr_code, alt: "QR code for the authenticator app" }),
      h("p", null, "Scan this, ", link(offer.uri, "open it on this phone"), ", or type in the key:"),
      h("code.secret", null, offer.secret),
      input("Code that the app shows", "code", { required: true, inputmode: "numeric", autocomplete: "one-time-code" }),
    ];
    ask("Confirm the authenticator app", fields, "Confirm", async (code) =>
      refresh(await call("PUT", `${ME}/totp`, code)),
    );
  });
}

function secondFactorCard(me, refresh) {
  const hasPin = me.role === "admin" && !me.has_totp;
  const state = me.has_totp
    ? "You sign in with a code from an authenticator app."
    : `You sign in with ${hasPin ? "a PIN" : "your password alone"}. An authenticator app is safer.`;
  return card(
    "Second factor",
    h("p", null, state),
    actions(
      button(me.has_totp ? "Move to another app" : "Set up an authenticator app", () => enrol(refresh)),
      hasPin && change("Change PIN", () => password("New PIN", "pin", "off", { inputmode: "numeric" }), refresh),
    ),
  );
}

export function deliveriesPanel(query, nothing) {
  const outcome = ({ state, attempts, error }) => [
    capital(state),
    attempts > 1 && `, ${attempts} attempts`,
    error && hint(error),
  ];
  const row = (delivery) => [
    exactTime(delivery.created_at),
    delivery.destination ?? "None",
    capital(delivery.occasion),
    outcome(delivery),
  ];
  return pagedPanel(
    "/v1/deliveries",
    { limit: 10, ...query },
    (items) => table(["When", "By", "Occasion", "Outcome"], items.map(row)),
    nothing,
  );
}

async function contactsCard() {
  const { contacts, available } = await get("/v1/contacts");
  if (!available.length)
    return card(
      "Messages",
      empty("No message can be sent to you: either none is set up here, or your contact details are missing."),
    );
  const sent = deliveriesPanel({}, "No message has been sent to you.");
  const names = [...new Set([...contacts.map(({ destination }) => destination), ...available])];
  const save = async (values) => {
    const chosen = names
      .filter((name) => values[name])
      .map((name) => ({ destination: name, least_severity: values[name] }));
    await call("PUT", "/v1/contacts", { contacts: chosen });
    toast(chosen.length ? "Saved." : "Saved. With none chosen, warnings still go the usual way.");
  };
  const test = (destination) => async () => {
    await call("POST", "/v1/contacts/test", { destination });
    toast("A test is on its way.");
    setTimeout(() => sent.isConnected && sent.refresh(), 2000);
  };
  const levels = names.map((name) =>
    select(capital(name), name, LEVELS, {
      value: contacts.find(({ destination }) => destination === name)?.least_severity,
    }),
  );
  const tests = names.map((name) => button(`Test ${name}`, reporting(test(name))));
  return card("Messages", hint("The first that works is used."), form(levels, "Save", save, tests), sent);
}

export function accountView() {
  const body = panel(async (refresh) => {
    const me = await get(ME);
    return [
      detailsCard(me, refresh),
      me.role !== "patient" && secondFactorCard(me, refresh),
      me.role !== "admin" && (await contactsCard()),
    ];
  });
  return [heading("Account"), body];
}
