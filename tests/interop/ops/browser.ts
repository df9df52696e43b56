/**
 * One tab of Debian's Chromium, driven over the DevTools protocol. Playwright would do, but it reads
 * /proc as it loads, which Deno allows only with every permission.
 */

import { temporaryDirectory } from "../../packaging/support.ts";
import { until } from "../../support/until.ts";

/** The only host name that the browser resolves. It leads to loopback. */
export const OTHER_NAME = "other.example";

const FLAGS = [
  "--headless",
  "--no-sandbox",
  "--disable-gpu",
  "--disable-background-networking",
  "--disable-component-update",
  `--host-resolver-rules=MAP ${OTHER_NAME} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
  "--remote-debugging-port=0",
];

/** `await using tab = await openTab(url)` */
export async function openTab(url) {
  await using cleanup = new AsyncDisposableStack();
  const profile = cleanup.use(temporaryDirectory()).path;
  const args = [...FLAGS, `--user-data-dir=${profile}`, "about:blank"];
  const child = new Deno.Command("chromium", { args, stdout: "null", stderr: "piped" }).spawn();
  // Its stderr ends only when its helper processes, which write to the profile too, have gone.
  const ended = child.output();
  cleanup.defer(async () => {
    child.kill();
    await ended;
  });

  const portFile = await until(() =>
    Deno.readTextFile(`${profile}/DevToolsActivePort`).catch(() => "")
  );
  const target = await until(async () => {
    const targets = await (await fetch(`http://127.0.0.1:${parseInt(portFile)}/json`)).json();
    return targets.find(({ type }) => type === "page");
  });
  const socket = new WebSocket(target.webSocketDebuggerUrl);
  cleanup.defer(() => socket.close());
  await until(() => socket.readyState === WebSocket.OPEN);

  const tab = new Tab(socket);
  for (const domain of ["Runtime", "Log", "Network"]) await tab.send(`${domain}.enable`);
  await tab.send("Page.navigate", { url });
  const opened = cleanup.move();
  return Object.assign(tab, { [Symbol.asyncDispose]: () => opened.disposeAsync() });
}

class Tab {
  /** Uncaught errors and broken policies. */
  errors = [];
  /** The address of everything that the page has asked for. */
  requests = [];
  #socket;
  #calls = [];

  constructor(socket) {
    this.#socket = socket;
    socket.onmessage = ({ data }) => {
      const { id, result, error, method, params } = JSON.parse(data);
      if (error) this.#calls[id - 1].reject(new Error(error.message));
      else if (id) this.#calls[id - 1].resolve(result);
      else if (method === "Network.requestWillBeSent") this.requests.push(params.request.url);
      else if (method === "Runtime.exceptionThrown") this.errors.push(JSON.stringify(params));
      else if (method === "Log.entryAdded" && params.entry.source === "security") {
        this.errors.push(params.entry.text);
      }
    };
  }

  send(method, params = {}) {
    const call = Promise.withResolvers();
    this.#socket.send(JSON.stringify({ id: this.#calls.push(call), method, params }));
    return call.promise;
  }

  async evaluate(expression) {
    return (await this.send("Runtime.evaluate", { expression, returnByValue: true })).result.value;
  }

  /** The text of each visible element that matches. */
  async texts(selector) {
    return await this.evaluate(
      `[...document.querySelectorAll(${JSON.stringify(selector)})]` +
        ".filter((one) => one.checkVisibility()).map((one) => one.textContent)",
    ) ?? [];
  }

  shows(selector, pattern) {
    return until(async () => (await this.texts(selector)).some((text) => pattern.test(text)))
      .catch(() => Promise.reject(new Error(`No ${pattern} in ${selector}: ${this.errors}`)));
  }

  /** Types into a field and presses Enter. */
  async submit(selector, text) {
    await this.evaluate(`document.querySelector(${JSON.stringify(selector)}).focus()`);
    await this.send("Input.insertText", { text });
    await this.send("Input.dispatchKeyEvent", { type: "keyDown", key: "Enter", text: "\r" });
  }

  async emulate(scheme, width, height = 800) {
    const features = [{ name: "prefers-color-scheme", value: scheme }];
    await this.send("Emulation.setEmulatedMedia", { features });
    const screen = { width, height, deviceScaleFactor: 1, mobile: false };
    await this.send("Emulation.setDeviceMetricsOverride", screen);
  }
}
