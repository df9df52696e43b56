/** The check of what keeps TLS clients out, apart from a certificate that has expired. */

import { Counter } from "../../stats/counters.ts";
import type { OpsSource } from "../source.ts";
import { counted, type Facts, ok, type TlsFacts, type Verdict, warn } from "./finding.ts";

/** A few stalled handshakes come from any scanner or lost client, and cost little. */
const MANY_STALLED = 16;

export function gatherTlsFacts(source: OpsSource): TlsFacts {
  return {
    pendingHandshakes: source.serverStats.total(Counter.PendingHandshakes),
    stalledHandshakes: source.serverStats.total(Counter.StalledHandshakes),
    reloadFailure: source.certificateFailure?.() ?? null,
  };
}

export function tls({ settings, tls, recent }: Facts): Verdict {
  if (!settings.tlsCert) return ok("off");
  const { pendingHandshakes, stalledHandshakes, reloadFailure } = tls;
  const figures = `${counted(pendingHandshakes, "handshake")} unfinished`;
  const causesShortage = recent.descriptorShortages > 0 && pendingHandshakes >= MANY_STALLED;
  if (causesShortage || stalledHandshakes >= MANY_STALLED) {
    return warn(
      "stalled handshakes",
      `${figures}, each holding a file descriptor`,
      "set tls-handshake-timeout, or lower it, to have such sockets closed",
    );
  }
  if (reloadFailure !== null) {
    return warn("cannot reload", reloadFailure, "the old files stay in use: repair the new ones");
  }
  if (recent.refusedCertificates > 0) {
    return warn(
      "refusing clients",
      `${recent.refusedCertificates} in the last minute had no certificate that is trusted`,
      "the log has addresses and causes: renew their certificates, or add to tls-client-ca",
    );
  }
  return ok(figures);
}
