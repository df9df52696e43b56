/**
 * Builds and runs the Dockerfile with buildah, which needs root but no engine and no registry. The
 * base images are stand-ins, made of this machine's Deno and the libraries that it loads.
 */
import { cpSync } from "node:fs";
import { ROOT, succeed } from "../packaging/support.ts";

/** buildah's own defaults are above what some machines allow. */
const LIMITS = ["--ulimit=nofile=1024:1024", "--ulimit=nproc=4096:4096"];
const ISOLATION = "--isolation=chroot";

/** Builds the image, with all of buildah's state under `directory`. */
export async function buildImage(directory) {
  const buildah = [
    "buildah",
    `--root=${directory}/storage`,
    `--runroot=${directory}/run`,
    "--storage-driver=vfs",
  ];
  const call = async (...args) => (await succeed([...buildah, ...args])).trim();

  async function standIn(name, programs) {
    const container = await call("from", "scratch");
    const root = await call("mount", container);
    for (const [target, source] of Object.entries(programs)) {
      const libraries = (await succeed(["ldd", source])).match(/\/\S+/g);
      for (const path of libraries) cpSync(Deno.realPathSync(path), root + path);
      cpSync(Deno.realPathSync(source), root + target);
    }
    Deno.mkdirSync(`${root}/tmp`);
    Deno.chmodSync(`${root}/tmp`, 0o1777);
    await call("config", "--env=PATH=/bin", "--env=DENO_DIR=/deno-dir", container);
    await call("commit", "--quiet", "--rm", "--format=docker", container, `docker.io/${name}`);
  }

  const dockerfile = Deno.readTextFileSync(`${ROOT}Dockerfile`);
  const [builder, runtime] = [...dockerfile.matchAll(/^FROM (\S+)/gm)].map(([, name]) => name);
  const deno = { "/bin/deno": Deno.execPath() };
  await standIn(runtime, deno);
  await standIn(builder, { ...deno, "/bin/sh": "/bin/sh", "/bin/mkdir": "/bin/mkdir" });
  // The stand-in knows nothing of this machine's registry, so it is lent a cache with all it needs.
  await succeed([Deno.execPath(), "task", "bundle"], { cwd: ROOT });
  const { denoDir } = JSON.parse(await succeed([Deno.execPath(), "info", "--json"]));
  const flags = ["--format=docker", "--pull-never", `--volume=${denoDir}:/deno-dir`];
  await call("bud", ISOLATION, ...LIMITS, ...flags, "--tag=minikv", ROOT);

  const { config } = JSON.parse(await call("inspect", "--type=image", "minikv")).Docker;
  const container = await call("from", "--pull-never", ...LIMITS, "minikv");
  return {
    config,
    /** Unlike Docker, buildah puts an image's own volume over one that is mounted in its place. */
    dropVolume: (path) => call("config", `--volume=${path}-`, container),
    /** The command that runs `words` in a container, with these options of `buildah run`. */
    command: (
      options,
      words,
    ) => [...buildah, "run", ISOLATION, "--cap-drop=ALL", ...options, container, "--", ...words],
  };
}
