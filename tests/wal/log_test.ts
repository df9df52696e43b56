/** The cases run as one file, so that the store and the log are loaded and compiled only once. */

import "./cases/commit.ts";
import "./cases/compaction.ts";
import "./cases/damage.ts";
import "./cases/fault.ts";
import "./cases/file.ts";
import "./cases/format.ts";
import "./cases/limits.ts";
import "./cases/pacing.ts";
import "./cases/pieces.ts";
import "./cases/replay.ts";
import "./cases/server.ts";
import "./cases/stream.ts";
