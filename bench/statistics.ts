/** The nearest-rank percentile of values in ascending order. */
export function percentile(sorted: ArrayLike<number>, percent: number): number {
  return sorted[Math.max(0, Math.ceil(sorted.length * percent / 100) - 1)];
}

/** The middle value, or the mean of the middle two. */
export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Half the range between the quartiles, as a percentage of the median. */
export function spreadPercent(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const range = percentile(sorted, 75) - percentile(sorted, 25);
  return range === 0 ? 0 : 50 * range / Math.abs(median(values));
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}
