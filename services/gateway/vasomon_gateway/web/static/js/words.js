// The API's names as people say them. The gateway generates catalogue.js from the catalogue of measurements.
import { CODES } from "./catalogue.js";

// Channel kinds, methods, alert rules and events.
const SPECIAL = {
  ecg: "ECG",
  ppg: "pulse sensor",
  ppg_ir: "infrared pulse sensor",
  ppg_red: "red pulse sensor",
  pressure: "pressure line",
  accel_x: "acceleration x",
  accel_y: "acceleration y",
  accel_z: "acceleration z",
  bilateral_ppg: "left against right",
  abi_worsening: "worsening ABI",
  low_spo2: "low SpO2",
  news2: "NEWS2",
  default_curve: "uncalibrated sensor",
  fitted_curve: "calibrated sensor",
  beat_modulation: "from the beats",
  ventricular_flutter_fibrillation: "ventricular flutter or fibrillation",
};

export const words = (name) => SPECIAL[name] ?? (name ?? "").replaceAll("_", " ");
// A page that was opened before an upgrade can be sent a code that its catalogue lacks.
export const codeWords = (code) => CODES[code]?.short_name ?? words(code);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const siteWords = (site) => words(site).replace("brachial", "arm");
export const isLeg = (site) => /ankle|toe/.test(site ?? "");
export const unitWords = (unit) => (unit === "1" ? "" : unit);

export function figure(code, value) {
  const decimals = CODES[code]?.decimals ?? 2;
  return decimals ? value.toFixed(decimals) : String(Math.round(value));
}

// The word joiners keep a line from breaking at the dash.
export const range = (code, [low, high]) => `${figure(code, low)}\u2060–\u2060${figure(code, high)}`;
