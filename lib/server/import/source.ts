/** The files that a start fills an empty store from. */
export interface ImportSource {
  readonly format: "rdb" | "aof";
  readonly path: string;
}
