import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { scratch } from "./harness.js";
import { connect } from "./referrald.js";

const usd = (minorUnits) => ({ amount: { minorUnits, unit: "USD" } });
const record = (call, id, fields) =>
  call("RewardService/RecordConversion", { conversion: { id, userId: "ada", ...fields } });

test("a value is stored as it was meant", async (t) => {
  const call = connect((await scratch(t).serve()).url);
  const payload = { plan: "pro", rate: 0.5, trial: false, coupon: null, items: [{ seats: 3 }, null] };
  const time = "2024-03-04T16:30:00.250Z";
  for (const [name, sent, stored] of [
    ["minor_units", { amount: { minor_units: 1999, unit: "USD" } }, usd("1999")],
    ["a BigInt", usd(2n ** 53n + 1n), usd("9007199254740993")],
    ["a Date", { occurTime: new Date(time) }, { occurTime: time }],
    ["a payload", { payload }, { payload }],
    ["a Date in a payload", { payload: { paid: new Date(time) } }, { payload: { paid: time } }],
  ]) {
    await t.test(name, async () => {
      await record(call, name, sent);
      const { conversion } = await call("RewardService/GetConversion", { conversionId: name });
      for (const field in stored) assert.deepEqual(conversion[field], stored[field]);
    });
  }
});

test("a value that would change on its way is refused", async (t) => {
  const call = connect((await scratch(t).serve()).url);
  const byServer = (message) => ({ code: "invalid_argument", reason: "INVALID_FIELD", message });
  const byClient = (message) => ({ name: "TypeError", message });
  for (const [name, fields, error] of [
    ["a fraction", usd(19.99), byServer(/minor_?units/i)],
    ["a misspelt field", { amount: { minorUnit: 1999, unit: "USD" } }, byServer(/minorUnit\b/)],
    ["a time as a number", { occurTime: Date.now() }, byServer(/occur_?time/i)],
    ["a BigInt past int64", usd(2n ** 63n), byServer(/minor_?units/i)],
    ["NaN", usd(NaN), byClient("request.conversion.amount.minorUnits is NaN")],
    ["Infinity", { payload: { rate: Infinity } }, byClient(/payload.rate is Infinity/)],
    ["undefined", usd(undefined), byClient(/minorUnits is undefined/)],
    ["null", usd(null), byClient(/minorUnits is null/)],
    ["an unsafe integer", usd(2 ** 53), byClient(/minorUnits is too large/)],
    ["an invalid Date", { occurTime: new Date("soon") }, byClient(/occurTime is an invalid Date/)],
    ["a Map", { payload: new Map([["seats", 3]]) }, byClient(/payload is a Map/)],
    ["a function", { payload: { seats: () => 3 } }, byClient(/seats is a Function/)],
    ["a hole in a list", { payload: { items: new Array(1) } }, byClient(/items\[0] is undefined/)],
    ["a BigInt in a payload", { payload: { seats: 3n } }, byClient(/seats is a BigInt/)],
  ]) {
    await t.test(name, () => assert.rejects(record(call, name, fields), error));
  }
  assert.deepEqual(await call("RewardService/ListConversions", {}), {});
});

test("a key is sent, and an error has its code and reason", async (t) => {
  const { serve, createKey } = scratch(t);
  const key = createKey("service");
  const { url } = await serve();
  await assert.rejects(record(connect(url), "order", usd(1)), { code: "unauthenticated", reason: "BAD_API_KEY" });
  const call = connect(`${url}/`, { key });
  await record(call, "order", usd(1));
  await assert.rejects(record(call, "order", usd(2)), { code: "already_exists", reason: "ID_REUSED" });
});

test("an address without a scheme is refused at once", () => {
  assert.throws(() => connect("localhost:50051"), /must start with http/);
});

test("a call waits for a server that restarts", async (t) => {
  const { serve } = scratch(t);
  const { url, address, stop } = await serve();
  const call = connect(url);
  await call("ProgramService/CreateProgram", { program: { id: "friends" } });
  await stop();

  const [{ link }] = await Promise.all([
    call("LinkService/CreateLink", { programId: "friends", userId: "ada" }),
    sleep(10_000).then(() => serve({ REFERRALD_LISTEN: address })),
  ]);
  assert.equal(link.userId, "ada");
});

/** Gives each request the next answer, and leaves those after the last waiting. */
async function mock(t, answers, options) {
  const bodies = [];
  const server = http.createServer(async (request, response) => {
    bodies.push(await text(request));
    answers.shift()?.(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { call: connect(`http://127.0.0.1:${server.address().port}`, options), bodies };
}
const reply = (status, body) => (response) => response.writeHead(status).end(body);
const overloaded = reply(503, '{"code": "unavailable", "message": "busy", "details": [{"debug": {"reason": "OVERLOADED"}}]}');

test("what is transient is sent again, unchanged", async (t) => {
  const cut = (response) => response.write("{", () => response.destroy());
  const { call, bodies } = await mock(t, [overloaded, reply(502), reply(504), cut, reply(200, '{"replayed": true}')]);
  assert.deepEqual(await record(call, "order", usd(1)), { replayed: true });
  assert.deepEqual(bodies, Array(5).fill(bodies[0]));
});

test("a proxy's refusal is reported, and not sent again", async (t) => {
  const { call, bodies } = await mock(t, [reply(413, "<h1>Too large</h1>")]);
  await assert.rejects(record(call, "order"), { code: "unknown", message: "HTTP 413: <h1>Too large</h1>" });
  assert.equal(bodies.length, 1);
});

test("the deadline ends a call that hangs, and keeps the last reason", { timeout: 10_000 }, async (t) => {
  const { call } = await mock(t, [overloaded], { timeoutMs: 2000 });
  await assert.rejects(record(call, "order"), { code: "deadline_exceeded", reason: "OVERLOADED", message: /busy/ });
});
