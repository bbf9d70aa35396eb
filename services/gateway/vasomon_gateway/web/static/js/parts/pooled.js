// Shares that are pooled over windows, such as the time in atrial fibrillation. Each is shown with what it is a share of.
import { CODES } from "../catalogue.js";

export const isPooled = (code) => Boolean(CODES[code]?.pooling);

const weightOf = (bucket) => bucket.judged_beats ?? bucket.judged_s;
const sum = (buckets, part) => buckets.reduce((total, bucket) => total + part(bucket), 0);

/** Never rounds to 0 or to 100, because "none" and "all the time" are findings of their own. */
function percent(value) {
  if (value > 0 && value < 0.1) return "<0.1 %";
  return value > 99.9 && value < 100 - 1e-6 ? ">99.9 %" : `${Number(value.toFixed(1))} %`;
}

function timeText(lengthS) {
  if (lengthS < 120) return `${Math.round(lengthS)} s`;
  return lengthS < 7200 ? `${Math.round(lengthS / 60)} min` : `${(lengthS / 3600).toFixed(1)} h`;
}

/** The pooled value of one or more buckets, in words. */
export function pooledText(code, buckets) {
  const weight = sum(buckets, weightOf);
  const total = sum(buckets, (bucket) => bucket.overall * (CODES[code].pooling === "sum" ? 1 : weightOf(bucket)));
  const count = (number) => Math.round(number).toLocaleString();
  if (CODES[code].pooling === "sum") return `${count(total)} in ${timeText(weight)} of judged ECG`;
  if (CODES[code].pooling === "share_of_time") return `${percent(total / weight)} of ${timeText(weight)} of judged ECG`;
  return `${percent(total / weight)}, ${count(total / 100)} of ${count(weight)} judged beats`;
}

/** The chart draws the pooled value alone. The median and range of single windows would mislead. */
export function asPooled(series) {
  const buckets = series.buckets.map((bucket) => {
    const { overall } = bucket;
    return { ...bucket, min: overall, median: overall, max: overall, text: pooledText(series.code, [bucket]) };
  });
  return { ...series, buckets, scale: CODES[series.code].pooling === "share_of_time" ? [0, 100] : [0, 5] };
}
