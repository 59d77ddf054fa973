// Set CHROMIUM for a browser that is not on PATH.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import http from "node:http";
import { test } from "node:test";
import { chromium } from "playwright-core";
import { scratch } from "./harness.js";
import { connect } from "./referrald.js";
import { openShop } from "./shop.js";

// Headless Chromium says what it is, and so would count as a bot.
const userAgent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0.0.0 Safari/537.36";

async function startShop(t) {
  const site = http.createServer().listen(0, "127.0.0.1");
  await once(site, "listening");
  const baseURL = `http://127.0.0.1:${site.address().port}`;

  t.after(() => site.close());

  const { serve, createKey } = scratch(t);
  const key = createKey("admin");
  const server = await serve({
    REFERRALD_HTTP__LISTEN: "127.0.0.1:0",
    REFERRALD_HTTP__PUBLIC_URL: baseURL,
    REFERRALD_LINKS__BASE_URL: baseURL,
  });
  site.on("request", await openShop({ apiUrl: server.url, key, shortLinkAddress: await server.nextAddress() }));
  return { baseURL, site };
}

async function signUp(page, name) {
  await page.getByRole("link", { name: "Teapot" }).click();
  await page.getByLabel("Name").fill(name);
  await page.getByRole("button", { name: "Sign up" }).click();
  await page.getByRole("button", { name: "Buy" }).waitFor();
}

async function meetReferrer(t) {
  const { baseURL, site } = await startShop(t);
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic", `--user-agent=${userAgent}`] });
  t.after(() => browser.close());
  const [referrer, visitor] = await Promise.all([1, 2].map(() => browser.newPage({ baseURL })));

  await referrer.goto("/");
  await signUp(referrer, "referrer");
  await referrer.goto("/me");
  const link = await referrer.locator("#link").innerText();
  assert.match(link, /\/r\/\w{8}$/);
  return { baseURL, site, referrer, visitor, link };
}

for (const kind of ["prefetch", "prerender"]) {
  test(`a link that Chromium is told to ${kind} still credits its owner`, async (t) => {
    const { site, referrer, visitor, link } = await meetReferrer(t);
    const answered = new Promise((resolve) => {
      site.on("request", (request, response) => {
        if (request.headers["sec-purpose"]) response.on("finish", resolve);
      });
    });
    await visitor.goto("/");
    await visitor.setContent(`<a href="${link}">Join</a>
      <script type="speculationrules">${JSON.stringify({ [kind]: [{ urls: [link] }] })}</script>`);
    await answered;
    await visitor.getByRole("link", { name: "Join" }).click();
    await signUp(visitor, "friend");

    await referrer.reload();
    assert.deepEqual(await referrer.locator("#friends li").allInnerTexts(), ["friend"]);
  });
}

test("a visitor follows a link, browses, signs up and buys, and the referrer sees it", async (t) => {
  const { baseURL, referrer, visitor, link } = await meetReferrer(t);
  await visitor.goto(`${link}?utm_source=chat`);
  assert.equal(visitor.url(), `${baseURL}/?utm_source=chat`);
  assert.equal(await visitor.evaluate("document.cookie"), "");
  await signUp(visitor, "<b>friend</b>");
  await visitor.getByRole("button", { name: "Buy" }).click();
  await visitor.getByText("Thank you").waitFor();
  assert.deepEqual((await visitor.context().cookies()).map(({ name }) => name), ["session"]);

  await referrer.reload();
  assert.equal(await referrer.locator("#link").innerText(), link);
  assert.deepEqual(await referrer.locator("#friends li").allInnerTexts(), ["<b>friend</b>"]);
  assert.equal(await referrer.locator("#balance").innerText(), "5.99 USD");
});

test("the shop opens on a database that ran the README's quickstart", async (t) => {
  const { url } = await scratch(t).serve();
  const call = connect(url);
  const { program } = await call("ProgramService/CreateProgram", {
    program: { id: "friends", rules: [{ id: "commission", basisPoints: 3000 }] },
  });
  await openShop({ apiUrl: url });
  assert.deepEqual(await call("ProgramService/GetProgram", { programId: "friends" }), { program });
});

test("the shop needs an admin's key for its first start only", async (t) => {
  const { serve, createKey } = scratch(t);
  const [admin, service] = ["admin", "service"].map(createKey);
  const { url } = await serve();
  await assert.rejects(openShop({ apiUrl: url, key: service }), { code: "permission_denied" });
  await openShop({ apiUrl: url, key: admin });
  await openShop({ apiUrl: url, key: service });
});
