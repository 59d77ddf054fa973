import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import { test } from "node:test";
import { crawl, launch, serve, watch } from "./harness.js";

const MARKUP = `"'></textarea></title><injected x="&lt;"><script>alert(1)</script>`;
const marked = (name) => `${name}${MARKUP}`;
const usd = (minor_units) => ({ minor_units, unit: "USD" });

/** Puts markup into every field that takes it. */
async function fill({ call, said }) {
  const [ann, bob] = [marked("../ann?#"), marked("bob")];
  const rules = [
    { id: "share", basis_points: 3000, condition: `payload.plan != r"""${MARKUP}"""`, handler_params: { [MARKUP]: MARKUP } },
    { id: "gift", event: "signup", handler: "gifts" },
  ];
  const terms = { title: MARKUP, description: MARKUP, landing_url: `/?${MARKUP}`, review: { shared_signal: true }, waitlist: {} };
  await call("ProgramService/CreateProgram", { program: { id: "p", rules } });
  await call("ProgramService/UpdateProgram", { program: { id: "p", rules, ...terms }, update_mask: "*" });
  const { link } = await call("LinkService/CreateLink", { program_id: "p", user_id: ann });
  await call("WaitlistService/JoinWaitlist", { program_id: "p", user_id: ann });
  for (const user_id of [bob, marked("cy")]) await call("AttributionService/RecordSignup", { user_id, code: link.code, signals: { card: "1" } });
  await call("AttributionService/RecordSignup", { user_id: bob, code: MARKUP });
  await call("RewardService/RecordConversion", { conversion: { id: marked("order"), user_id: bob, amount: usd(1000), payload: { plan: marked("plan") } } });
  await call("RewardService/RecordRefund", { refund_id: MARKUP, conversion_id: marked("order"), amount: usd(1) });
  await call("LedgerService/AdjustBalance", { adjustment_id: MARKUP, user_id: ann, amount: usd(5), note: MARKUP });
  await call("PayoutService/SetPayoutAccount", { account: { user_id: ann, method: "manual", address: MARKUP, holder_name: MARKUP } });
  await call("PayoutService/CreatePayout", { payout_id: marked("payout"), user_id: ann, amount: usd(1), note: MARKUP });
  await call("PayoutService/SettlePayout", { payout_id: marked("payout"), state: "PAYOUT_STATE_PAID", reference: MARKUP });
  await call("PayoutService/CreatePayoutRun", { run_id: marked("run"), minimum: usd(1) });

  const now = Math.floor(Date.now() / 1000);
  const invoice = { id: "in_<injected>", customer: "cus_<injected>", currency: "usd", total: 1, amount_paid: 1, created: now };
  const body = JSON.stringify({ id: "evt_1", type: "invoice.paid", livemode: true, data: { object: invoice } });
  const headers = { "stripe-signature": `t=${now},v1=${createHmac("sha256", "whsec_test").update(`${now}.${body}`).digest("hex")}` };
  const reply = await fetch(`http://${said["short links"]}/billing/shop`, { method: "POST", headers, body });
  assert.equal(reply.status, 200, await reply.text());
  return ann;
}

test("markup in any field stays text on every page", async (t) => {
  const handler = http.createServer((_, reply) => reply.writeHead(500).end(MARKUP)).listen(0, "127.0.0.1");
  await once(handler, "listening");
  const env = {
    REFERRALD_PORTAL__TITLE: "</title><injected>",
    REFERRALD_DISPATCH__RETRY_SCHEDULE: "[]",
    REFERRALD_HANDLERS__GIFTS__KIND: "webhook",
    REFERRALD_HANDLERS__GIFTS__URL: `http://127.0.0.1:${handler.address().port}`,
    REFERRALD_HANDLERS__GIFTS__SECRET: `whsec_${btoa("a secret for this test only")}`,
    REFERRALD_BILLING__SHOP__KIND: "stripe",
    REFERRALD_BILLING__SHOP__SECRET: "whsec_test",
  };
  const [server, browser] = await Promise.all([serve({ env }), launch()]);
  t.after(() => Promise.all([server.stop(), browser.close(), handler.close()]));
  const ann = await fill(server);

  const { page, faults } = await watch(browser);
  const assertText = async (name) => {
    assert.deepEqual([await page.locator("injected").count(), await page.locator("script").count()], [0, 1], name);
    return (await page.content()).includes("&lt;injected");
  };
  const starts = [server.said.console, await server.portal(ann), `${server.said.console}search?q=${encodeURIComponent(MARKUP)}`];
  const showing = [];
  for await (const name of crawl(page, starts, (url) => url.pathname + (url.searchParams.get("id") ?? ""))) {
    if (await assertText(name)) showing.push(name);
    // Then once more as a preview or a refusal, with markup in what was typed.
    const preview = page.getByRole("button", { name: /^(Preview|Try it|Add a rule)$/ });
    if (await preview.count()) {
      for (const input of await page.locator("main :is([type=text], textarea):visible").all()) await input.fill(MARKUP);
      await Promise.all([page.waitForEvent("load"), preview.click()]);
      assert.ok(await assertText(name), name);
    }
  }
  assert.ok(showing.length > 20, showing.join());
  assert.deepEqual(faults.filter((fault) => !fault.includes("status of 422")), []);
});
