// Which of a patient's devices are not sending. Each is judged by its own interval.
import { now } from "../time.js";

const isOverdue = ({ last_seen_at, expected_interval_s }) =>
  !last_seen_at || now() - Date.parse(last_seen_at) > (2 * expected_interval_s + 60) * 1000;

export const overdueDevices = ({ devices }) => devices.filter(isOverdue);
