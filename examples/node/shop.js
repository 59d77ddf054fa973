// A tiny shop in which referrers earn 30%. docs/short-links.md says how to run it.
// It has no passwords and keeps its sessions in memory: only its referral calls are meant to be copied.

import { randomUUID } from "node:crypto";
import http from "node:http";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { connect } from "./referrald.js";

const PROGRAM = "friends";
const PRICE = { minorUnits: 1999, unit: "USD" };

const escape = (value) => String(value).replace(/[&<>"']/g, (c) => `&#${c.codePointAt(0)};`);
const dollars = (cents) => (Number(cents) / 100).toFixed(2);

function cookie(request, name) {
  const pairs = (request.headers.cookie ?? "").split(/;\s*/);
  return pairs.find((pair) => pair.startsWith(`${name}=`))?.slice(name.length + 1) ?? "";
}

/** Returns the shop's request listener. */
export async function openShop({ grpcAddress, shortLinkAddress }) {
  const referrald = connect(grpcAddress);
  const sessions = new Map();
  await referrald.createProgram({
    program: { id: PROGRAM, autoEnroll: true, rules: [{ id: "commission", basisPoints: 3000 }] },
  });

  async function signUp(request, form) {
    const userId = form.get("name");
    const { setCookie } = await referrald.recordSignup({ userId, token: cookie(request, "ref") });
    const session = randomUUID();
    sessions.set(session, userId);
    return [`session=${session}; Path=/; HttpOnly; SameSite=Lax`, setCookie].filter(Boolean);
  }

  async function account(userId) {
    const [{ link }, { referrals }, { balances }] = await Promise.all([
      referrald.createLink({ programId: PROGRAM, userId }),
      referrald.listReferrals({ programId: PROGRAM, referrerId: userId }),
      referrald.getBalances({ userId }),
    ]);
    const friends = referrals.map(({ refereeId }) => `<li>${escape(refereeId)}</li>`);
    const cents = balances.find(({ unit }) => unit === "USD")?.available ?? 0;
    return `<h1>Hello, ${escape(userId)}</h1>
      <p>Your link: <code id="link">${escape(link.shortUrl)}</code></p>
      <p>Your balance: <b id="balance">${dollars(cents)} USD</b></p>
      <p>Your friends:</p><ul id="friends">${friends.join("")}</ul>`;
  }

  // The order's id is in the form, so sending the form twice buys once.
  const product = (userId) => `<h1>Teapot, ${dollars(PRICE.minorUnits)} USD</h1>${
    userId
      ? `<form method="post" action="/buy">
           <input type="hidden" name="order" value="${randomUUID()}"><button>Buy</button></form>`
      : `<form method="post" action="/signup">
           <label>Name <input name="name" required></label> <button>Sign up</button></form>`
  }`;

  // In production your proxy routes /r/ to referrald.
  function passOn(request, response) {
    const { method, url, headers } = request;
    const upstream = http.request(`http://${shortLinkAddress}${url}`, { method, headers }, (reply) => {
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    upstream.on("error", () => response.writeHead(502).end()).end();
  }

  async function answer(request, response) {
    const userId = sessions.get(cookie(request, "session"));
    const form = new URLSearchParams(await text(request));
    const page = (body) =>
      response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(
        `<!doctype html><title>Shop</title>
         <nav><a href="/">Home</a> <a href="/teapot">Teapot</a> <a href="/me">Account</a></nav>${body}`,
      );
    switch (`${request.method} ${request.url.split("?")[0]}`) {
      case "GET /":
        return page("<h1>Welcome</h1>");
      case "GET /teapot":
        return page(product(userId));
      case "GET /me":
        return page(userId ? await account(userId) : product());
      case "POST /signup":
        return response.writeHead(303, { location: "/teapot", "set-cookie": await signUp(request, form) }).end();
      case "POST /buy":
        await referrald.recordConversion({ conversion: { id: form.get("order"), userId, amount: PRICE } });
        return page("<h1>Thank you</h1>");
      default:
        return response.writeHead(404).end();
    }
  }

  return (request, response) => {
    if (request.url.startsWith("/r/")) return passOn(request, response);
    answer(request, response).catch((error) => {
      response.writeHead(500, { "content-type": "text/plain" }).end(error.message);
    });
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const shop = await openShop({ grpcAddress: "127.0.0.1:50051", shortLinkAddress: "127.0.0.1:8080" });
  http.createServer(shop).listen(3000, "127.0.0.1", () => console.log("http://127.0.0.1:3000"));
}
