/** `os`, of which scripts get only the clock. */

import { nodeProcess } from "../../base/builtins.ts";
import type { Library } from "./library.ts";

export const openOs: Library = (lua) => {
  lua.define({
    clock: () => {
      const { user, system } = nodeProcess().cpuUsage();
      lua.pushNumber((user + system) / 1e6);
      return 1;
    },
  });
};
