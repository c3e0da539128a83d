// Files to the server, events back from it, and files to the user's disk.

const GONE = "error: no answer from keybound. Is `keybound serve` still running?";

export function upload(name, content) {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : new Uint8Array(content);
  let binary = "";
  for (let start = 0; start < bytes.length; start += 0x8000) {
    binary += String.fromCharCode(...bytes.subarray(start, start + 0x8000));
  }
  return { name, content: btoa(binary) };
}

// Whether a file is one to verify: a certificate, a plan or a report. No count file starts as they do.
export function isStored({ name, content }) {
  return /\.(json|html?)$/i.test(name) || /^(\xef\xbb\xbf)?\s*(\{\s*"|<!doctype html)/i.test(atob(content.slice(0, 200)));
}

// Yields the job's events. A failure is an event too; an aborted job just ends.
export async function* events(job, signal) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch("run", { method: "POST", headers, body: JSON.stringify(job), signal });
    if (!response.ok) {
      yield { error: await response.text() };
      return;
    }
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const lines = (rest + piece.value).split("\n");
      rest = lines.pop();
      for (const line of lines) {
        if (signal?.aborted) return;
        yield JSON.parse(line);
      }
    }
  } catch {
    if (!signal?.aborted) yield { error: GONE };
  }
}

export function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
