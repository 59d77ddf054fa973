// Set REFERRALD for a binary other than the debug build.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "./referrald.js";

const binary = process.env.REFERRALD ?? fileURLToPath(new URL("../../target/debug/referrald", import.meta.url));

// Longer than the pauses of the retry policy, which add up to 7.6 seconds, give or take a fifth.
const OUTAGE_MS = 10_000;

async function serve(cwd, listen) {
  const server = spawn(binary, ["serve", "--listen", listen], { cwd, env: {}, stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(server, "exit");
  const { value: line } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
  assert.ok(line, "the server did not start");
  async function stop() {
    server.kill();
    await exited;
  }
  return { address: line.split(" ").at(-1), stop };
}

test("a call waits for a server that restarts", async (t) => {
  const cwd = mkdtempSync(join(tmpdir(), "restart-"));
  let server;
  t.after(async () => {
    await server?.stop();
    rmSync(cwd, { recursive: true });
  });
  server = await serve(cwd, "127.0.0.1:0");
  const referrald = connect(server.address);
  await referrald.createProgram({ program: { id: "friends" } });
  await server.stop();

  const outcome = referrald.createLink({ programId: "friends", userId: "ada" }).catch((error) => ({ error }));
  await sleep(OUTAGE_MS);
  server = await serve(cwd, server.address);

  const { link, error } = await outcome;
  assert.ifError(error);
  assert.equal(link.userId, "ada");
});
