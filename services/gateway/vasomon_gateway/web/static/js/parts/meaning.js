// What a value means, for a patient. The bands are those of an adult at rest.

const PRESSURE = {
  low: "This is low. If you feel dizzy or faint, lie down and call your doctor.",
  normal: "This is a healthy blood pressure.",
  elevated: "This is a little above the ideal.",
  high: "This is high. Rest and measure again; tell your doctor if it stays high.",
};
const LEGS = {
  normal: "Blood flows well to this leg.",
  mild: "Blood flow to this leg is slightly reduced. Mention it to your doctor.",
  moderate: "Blood flow to this leg is clearly reduced. Talk to your doctor soon.",
  severe: "Blood flow to this leg is very low. Call your doctor today.",
  poorly_compressible: "The arteries are too stiff for this test to tell. Ask your doctor about another one.",
};

function heartRate(rate) {
  if (rate < 50) return "This is slow. If you feel dizzy or faint, call your doctor.";
  return rate > 100 ? "This is fast, unless you have just been active." : "This is a usual rate at rest.";
}

function oxygen(percent) {
  if (percent < 90) return "This is low. If you are short of breath, call the emergency services.";
  return percent < 95 ? "This is a little low. Warm your hand and keep it still." : "This is a healthy level.";
}

export function meaning({ code, value, label, evidence, method }) {
  if (evidence === "experimental") return "This is only a rough guess. Do not act on it: measure with your cuff.";
  if (code === "heart_rate") return heartRate(Math.round(value));
  if (code === "systolic") return PRESSURE[label] ?? "This is an estimate from your pulse. Your cuff is more exact.";
  if (code === "pvd_status") return LEGS[label] ?? "";
  const unsure = method === "default_curve" ? " Your sensor is not calibrated, so it may be some points off." : "";
  return oxygen(Math.round(value)) + unsure;
}
