/**
 * What a node with a log keeps beside it: its id, and the newest map that it has seen. By that map it
 * knows an etcd that has lost its data, or has been restored from an old backup, even after a restart.
 */

import { nodeCrypto } from "../../../base/builtins.ts";
import { messageOf, quotePath, StartError } from "../../../base/errors.ts";
import type { ClusterNode } from "../../../commands/cluster/slot_map.ts";
import { type ClusterMap, randomId } from "../records.ts";

const ID_BYTES = 20;

export class NodeFile {
  #lastWrite: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly path: string,
    readonly id: string,
    public map: ClusterMap | null,
  ) {}

  /** Makes the file if it is missing. */
  static async open(walPath: string): Promise<NodeFile> {
    const path = `${walPath}.node`;
    try {
      const text = await Deno.readTextFile(path).catch((error) => {
        if (error instanceof Deno.errors.NotFound) return null;
        throw error;
      });
      const { id, map } = text === null ? { id: randomId(ID_BYTES), map: null } : JSON.parse(text);
      if (!/^[0-9a-f]{40}$/.test(id)) throw new Error("it holds no id");
      const file = new NodeFile(path, id, map ?? null);
      if (text === null) await file.#write();
      return file;
    } catch (error) {
      throw new StartError(
        `cannot use ${quotePath(path)}, which holds this node's id: ${messageOf(error)}`,
      );
    }
  }

  /** Of several maps that wait for a slow disk, only the last is written. */
  save(map: ClusterMap): Promise<void> {
    this.map = map;
    const writing = this.#lastWrite.then(() => this.map === map ? this.#write() : undefined);
    this.#lastWrite = writing.catch(() => {});
    return writing;
  }

  async close(): Promise<void> {
    await this.#lastWrite;
  }

  async #write(): Promise<void> {
    const next = `${this.path}.next`;
    await Deno.writeTextFile(next, JSON.stringify({ id: this.id, map: this.map }), { mode: 0o600 });
    using file = await Deno.open(next, { write: true });
    await file.syncData();
    await Deno.rename(next, this.path);
  }
}

/** The id of a node that keeps nothing on disk, which is the same for as long as its address is. */
export function idAt(
  clusterName: string,
  { host, hostname, port }: Omit<ClusterNode, "id">,
): string {
  return nodeCrypto().createHash("sha256").update(`${clusterName} ${hostname ?? host} ${port}`)
    .digest("hex").slice(0, 2 * ID_BYTES);
}
