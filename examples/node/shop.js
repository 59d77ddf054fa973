// A tiny shop in which referrers earn 30%. docs/short-links.md says how to run it.
// It has no passwords and keeps its sessions in memory: only its referral calls are meant to be copied.

import { randomUUID } from "node:crypto";
import http from "node:http";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { connect } from "./referrald.js";

/** @import { IncomingMessage, ServerResponse } from "node:http" */
/** @typedef {{unit: string, available?: string}} Balance */

const PROGRAM = "teapots";
const PRICE = { minorUnits: 1999, unit: "USD" };

/** @param {string} value */
const escape = (value) => value.replace(/[&<>"']/g, (c) => `&#${c.codePointAt(0)};`);
/** @param {number | string} cents */
const dollars = (cents) => (Number(cents) / 100).toFixed(2);

/**
 * @param {IncomingMessage} request
 * @param {string} name
 */
function cookie(request, name) {
  const pairs = (request.headers.cookie ?? "").split(/;\s*/);
  return pairs.find((pair) => pair.startsWith(`${name}=`))?.slice(name.length + 1) ?? "";
}

/**
 * Returns the shop's request listener.
 * @param {{apiUrl: string, key?: string, shortLinkAddress: string}} options
 * @returns {Promise<http.RequestListener>}
 */
export async function openShop({ apiUrl, key, shortLinkAddress }) {
  const call = connect(apiUrl, { key });
  /** @type {Map<string, string>} */
  const sessions = new Map();

  // Creating a program takes an admin's key, which the shop should not need at every start.
  await call("ProgramService/GetProgram", { programId: PROGRAM }).catch((error) => {
    if (error.reason !== "NOT_FOUND") throw error;
    return call("ProgramService/CreateProgram", {
      program: { id: PROGRAM, autoEnroll: true, rules: [{ id: "commission", basisPoints: 3000 }] },
    });
  });

  /**
   * @param {IncomingMessage} request
   * @param {URLSearchParams} form
   */
  async function signUp(request, form) {
    const userId = form.get("name") ?? "";
    const { setCookie } = await call("AttributionService/RecordSignup", { userId, token: cookie(request, "ref") });
    const session = randomUUID();
    sessions.set(session, userId);
    return [`session=${session}; Path=/; HttpOnly; SameSite=Lax`, setCookie].filter(Boolean);
  }

  /** @param {string} userId */
  async function account(userId) {
    /** @type {[{link: {shortUrl: string}}, {referrals?: {refereeId: string}[]}, {balances?: Balance[]}]} */
    const [{ link }, { referrals = [] }, { balances = [] }] = await Promise.all([
      call("LinkService/CreateLink", { programId: PROGRAM, userId }),
      call("AttributionService/ListReferrals", { programId: PROGRAM, referrerId: userId }),
      call("LedgerService/GetBalances", { userId }),
    ]);
    const friends = referrals.map(({ refereeId }) => `<li>${escape(refereeId)}</li>`);
    const cents = balances.find(({ unit }) => unit === "USD")?.available ?? 0;
    return `<h1>Hello, ${escape(userId)}</h1>
      <p>Your link: <code id="link">${escape(link.shortUrl)}</code></p>
      <p>Your balance: <b id="balance">${dollars(cents)} USD</b></p>
      <p>Your friends:</p><ul id="friends">${friends.join("")}</ul>`;
  }

  // The order's id is in the form, so sending the form twice buys once.
  /** @param {string} [userId] */
  const product = (userId) => `<h1>Teapot, ${dollars(PRICE.minorUnits)} USD</h1>${
    userId
      ? `<form method="post" action="/buy">
           <input type="hidden" name="order" value="${randomUUID()}"><button>Buy</button></form>`
      : `<form method="post" action="/signup">
           <label>Name <input name="name" required></label> <button>Sign up</button></form>`
  }`;

  /**
   * In production your proxy routes /r/ to referrald.
   * @param {IncomingMessage} request
   * @param {ServerResponse} response
   */
  function passOn(request, response) {
    const { method, url, headers } = request;
    const upstream = http.request(`http://${shortLinkAddress}${url}`, { method, headers }, (reply) => {
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers));
    });
    upstream.on("error", () => response.writeHead(502).end()).end();
  }

  /**
   * @param {IncomingMessage} request
   * @param {ServerResponse} response
   */
  async function answer(request, response) {
    const userId = sessions.get(cookie(request, "session"));
    const form = new URLSearchParams(await text(request));
    /** @param {string} body */
    const page = (body) =>
      response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(
        `<!doctype html><title>Shop</title>
         <nav><a href="/">Home</a> <a href="/teapot">Teapot</a> <a href="/me">Account</a></nav>${body}`,
      );
    switch (`${request.method} ${request.url?.split("?")[0]}`) {
      case "GET /":
        return page("<h1>Welcome</h1>");
      case "GET /teapot":
        return page(product(userId));
      case "GET /me":
        return page(userId ? await account(userId) : product());
      case "POST /signup":
        return response.writeHead(303, { location: "/teapot", "set-cookie": await signUp(request, form) }).end();
      case "POST /buy":
        await call("RewardService/RecordConversion", { conversion: { id: form.get("order"), userId, amount: PRICE } });
        return page("<h1>Thank you</h1>");
      default:
        return response.writeHead(404).end();
    }
  }

  return (request, response) => {
    if (request.url?.startsWith("/r/")) return passOn(request, response);
    answer(request, response).catch((error) => {
      response.writeHead(500, { "content-type": "text/plain" }).end(error.message);
    });
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const shop = await openShop({
    apiUrl: "http://127.0.0.1:50051",
    key: process.env.API_KEY,
    shortLinkAddress: "127.0.0.1:8080",
  });
  http.createServer(shop).listen(3000, "127.0.0.1", () => console.log("http://127.0.0.1:3000"));
}
