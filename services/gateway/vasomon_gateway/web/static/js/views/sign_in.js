import { anonymously } from "../api.js";
import { card, fill, h, hint, link } from "../dom.js";
import { checkbox, form, input, password } from "../forms.js";
import { clientKey, keepClientKey, startSession } from "../session.js";

const SECOND_FACTORS = { pin_required: "PIN", totp_required: "Code from your authenticator app" };

const username = (label) =>
  input(label, "username", { required: true, autocomplete: "username", autocapitalize: "none", spellcheck: "false" });
const remember = () => checkbox("Keep me signed in on this device", "remember");
const page = (title, ...children) => h("div.narrow", null, card(null, h("h1", null, title), children));

function begin(granted, values) {
  keepClientKey(values.username, granted.client_key);
  startSession(granted, values.remember);
}

export function signInView() {
  const secondFactor = h("div");
  const signIn = async (values) => {
    const fields = {
      username: values.username,
      password: values.password,
      otp: values.otp ?? "",
      client_key: clientKey(values.username),
    };
    try {
      begin(await anonymously("/v1/auth/token", new URLSearchParams(fields)), values);
    } catch (error) {
      if (!SECOND_FACTORS[error.code] || values.otp) throw error;
      fill(secondFactor, password(SECOND_FACTORS[error.code], "otp", "one-time-code", { inputmode: "numeric" }));
      secondFactor.querySelector("input").focus();
    }
  };
  return page(
    "Sign in",
    form(
      [username("Username"), password("Password", "password", "current-password"), secondFactor, remember()],
      "Sign in",
      signIn,
    ),
    h("p", null, "New here, or given a new code? ", link("#/register", "Register with your code")),
    hint("Forgotten your password? Patients ask their doctor for a new code, and doctors ask an admin."),
  );
}

export function registrationView() {
  const register = async ({ remember, ...values }) => {
    const granted = await anonymously("/v1/auth/registration", values);
    history.replaceState(null, "", "#/");
    begin(granted, { ...values, remember });
  };
  const fields = [
    input("Your code", "code", {
      required: true,
      autocomplete: "off",
      autocapitalize: "characters",
      help: "It looks like 7KQ2-M9XD-4TBE.",
    }),
    username("Choose a username"),
    password("Choose a password", "password", "new-password", {
      help: "At least 12 characters. A few words work well.",
    }),
    remember(),
  ];
  return page("Register", form(fields, "Register", register), h("p", null, link("#/", "I already have an account")));
}
