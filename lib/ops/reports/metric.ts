/** A metric, as the parts of the server give it to `/metrics`. */

export type Sample = readonly [
  labels: Record<string, string | number>,
  value: number,
  suffix?: string,
];

/** A name that ends in `_total` is a counter's, and one in `_duration_seconds` a histogram's. */
export type Metric = readonly [name: string, help: string, samples: number | readonly Sample[]];
