// A client for referrald's JSON API. It has no dependencies, so copy it into your project.

import { setTimeout as sleep } from "node:timers/promises";

// A proxy answers 502 while the server behind it restarts.
const TRANSIENT = [502, 503, 504];
// These fields hold any JSON, so null is a value in them, and no string is read as a number.
const FREE_FORM = ["payload", "handlerParams", "handler_params"];

export class ReferraldError extends Error {
  name = "ReferraldError";

  /**
   * @param {string} message
   * @param {{code: string, reason?: string, cause?: unknown}} details
   */
  constructor(message, { code, reason, ...options }) {
    super(message, options);
    /** Such as "already_exists". */
    this.code = code;
    /** Such as "ID_REUSED". Only an error that referrald sent has one. */
    this.reason = reason;
  }
}

/**
 * Returns a copy that JSON.stringify keeps whole, or throws. The server checks the rest, but it
 * cannot see what was dropped or rounded before the request was sent.
 * @param {unknown} value
 * @param {string} path
 * @returns {unknown}
 */
function exact(value, path, freeForm = false) {
  /** @param {string} fault */
  const refuse = (fault) => {
    throw new TypeError(`${path} ${fault}`);
  };
  if (typeof value === "string" || typeof value === "boolean") return value;
  if (value === null && freeForm) return value;
  if (value === null || value === undefined) return refuse(`is ${value}: give it a value, or leave it out`);
  if (typeof value === "number") {
    if (!Number.isFinite(value)) return refuse(`is ${value}`);
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : refuse("is too large to be exact: pass a string");
  }
  if (typeof value === "bigint") return freeForm ? refuse("is a BigInt: pass a number or a string") : String(value);
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? refuse("is an invalid Date") : value.toISOString();
  // Unlike map, Array.from visits holes.
  if (Array.isArray(value)) return Array.from(value, (item, i) => exact(item, `${path}[${i}]`, freeForm));
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) {
    return refuse(`is a ${value.constructor?.name}: pass plain data`);
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, exact(item, `${path}.${key}`, freeForm || FREE_FORM.includes(key))]),
  );
}

/**
 * @param {number} status
 * @param {string} text
 */
function errorOf(status, text) {
  try {
    const { code, message, details } = JSON.parse(text);
    return new ReferraldError(message, { code, reason: details[0].debug.reason });
  } catch {
    return new ReferraldError(`HTTP ${status}: ${text.slice(0, 200)}`, { code: "unknown" });
  }
}

/**
 * @param {string} url Such as "http://127.0.0.1:50051".
 * @param {{key?: string, timeoutMs?: number}} [options] The time is for a call with all its retries.
 */
export function connect(url, { key, timeoutMs = 20_000 } = {}) {
  if (!/^https?:\/\//.test(url)) throw new TypeError(`${url} must start with http:// or https://`);
  const headers = new Headers({ "content-type": "application/json" });
  if (key) headers.set("authorization", `Bearer ${key}`);

  /**
   * A reply leaves out what is zero or empty, and has each int64 as a string.
   * @param {`${string}Service/${string}`} rpc Such as "LinkService/CreateLink".
   * @param {object} request
   * @returns {Promise<any>}
   */
  return async function call(rpc, request) {
    const target = new URL(`${url.replace(/\/$/, "")}/referrald.v1.${rpc}`);
    const body = JSON.stringify(exact(request, "request"));
    const signal = AbortSignal.timeout(timeoutMs);
    /** @type {Error & {reason?: string} | undefined} */
    let cause;
    // Every write is safe to repeat, so it does not matter whether a lost attempt arrived.
    for (let pause = 100; !signal.aborted; pause = Math.min(2 * pause, 1000)) {
      const reply = await fetch(target, { method: "POST", headers, body, signal, redirect: "manual" })
        .then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch((error) => {
          // The deadline's own error would hide why the earlier attempts failed.
          if (!signal.aborted) cause = error.cause ?? error;
        });
      if (reply) {
        if (reply.status === 200) return JSON.parse(reply.text);
        cause = errorOf(reply.status, reply.text);
        if (!TRANSIENT.includes(reply.status)) throw cause;
      }
      await sleep(pause * (0.5 + Math.random()), null, { signal }).catch(() => {});
    }
    const message = `${rpc} did not succeed within ${timeoutMs} ms${cause ? `: ${cause.message}` : ""}`;
    throw new ReferraldError(message, { code: "deadline_exceeded", reason: cause?.reason, cause });
  };
}
