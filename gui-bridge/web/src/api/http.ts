// Requests to the server that this page came from, with the token in the page's address.

import { problem } from "./problem";
import type { Diagnostic } from "./types";

const token = new URLSearchParams(location.search).get("token") ?? "";

function apiUrl(path: string): URL {
  return new URL(`api/v1/${path}`, location.href);
}

export function socketUrl(path: string): URL {
  const url = apiUrl(path);
  url.protocol = url.protocol.replace("http", "ws");
  url.searchParams.set("token", token);
  return url;
}

/** This page's address for one machine of a station, or for its board. */
export function pageUrl(machine?: string): string {
  return `?${new URLSearchParams(machine === undefined ? { token } : { token, machine })}`;
}

/** The token is encoded, because a mistyped one may have characters that a header cannot hold. */
const authorization = `Bearer ${encodeURIComponent(token)}`;

export function get(path: string, signal?: AbortSignal): Promise<Response> {
  return fetch(apiUrl(path), { headers: { Authorization: authorization }, signal });
}

export function post(path: string, body: Blob, signal: AbortSignal): Promise<Response> {
  return fetch(apiUrl(path), { method: "POST", headers: { Authorization: authorization }, body, signal });
}

/** Uploads a body, and resolves with the error if that fails. `progress` goes from 0 to 1. */
export function put(path: string, body: Blob, progress: (part: number) => void): Promise<Diagnostic | undefined> {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("PUT", apiUrl(path));
    request.setRequestHeader("Authorization", authorization);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => progress(loaded / total);
    request.onloadend = () => {
      const why = (request.response as Diagnostic | null) ?? problem("The file could not be sent");
      resolve(request.status === 204 ? undefined : why);
    };
    request.send(body);
  });
}
