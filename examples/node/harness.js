// Servers for the tests. Set REFERRALD for a binary other than the debug build.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const binary = process.env.REFERRALD ?? fileURLToPath(new URL("../../target/debug/referrald", import.meta.url));

/** Makes a database that lasts as long as the test. */
export function scratch(t) {
  const cwd = mkdtempSync(join(tmpdir(), "referrald-"));
  const options = { cwd, env: { REFERRALD_LOG__LEVEL: "error" }, stdio: ["ignore", "pipe", "inherit"] };
  const stops = [];
  t.after(async () => {
    await Promise.all(stops.map((stop) => stop()));
    rmSync(cwd, { recursive: true });
  });

  const createKey = (role) =>
    String(execFileSync(binary, ["keys", "create", "--name", role, "--role", role], options)).trim();

  async function serve(settings) {
    const env = { ...options.env, REFERRALD_LISTEN: "127.0.0.1:0", ...settings };
    const server = spawn(binary, ["serve"], { ...options, env });
    const exited = once(server, "exit");
    async function stop() {
      server.kill();
      await exited;
    }
    stops.push(stop);

    const lines = createInterface(server.stdout)[Symbol.asyncIterator]();
    async function nextAddress() {
      const { value: line } = await lines.next();
      assert.ok(line, "the server did not start");
      return line.split(" ").at(-1);
    }
    const address = await nextAddress();
    return { address, url: `http://${address}`, nextAddress, stop };
  }

  return { createKey, serve };
}
