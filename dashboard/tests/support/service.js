// The real binary, on a free loopback port and a fresh database.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

export async function startService(t, flags = [], key = null) {
  const folder = await mkdtemp(join(tmpdir(), "trmv-dashboard-"));
  const database = `sqlite://${folder}/trmv.db`;
  const child = spawn(
    process.env.TRMV_BINARY,
    [
      "serve",
      "--listen",
      "127.0.0.1:0",
      "--database",
      database,
      "--fit-priority",
      "normal",
      ...flags,
    ],
    { env: { PATH: process.env.PATH }, stdio: ["ignore", "ignore", "pipe"] },
  );
  const exit = once(child, "exit");
  t.after(async () => {
    child.kill("SIGKILL");
    await exit;
    await rm(folder, { recursive: true });
  });
  const url = await new Promise((resolve, reject) => {
    const log = [];
    exit.then(() => reject(new Error(`the service stopped:\n${log.join("\n")}`)), reject);
    createInterface(child.stderr).on("line", (line) => {
      log.push(line);
      const address = /"url":"([^"]+)"/.exec(line);
      if (address) resolve(address[1]);
    });
  });

  async function api(path, body, method = body ? "POST" : "GET") {
    const headers = { "Content-Type": "application/json" };
    if (key) headers.Authorization = `Bearer ${key}`;
    const response = await fetch(`${url}/api/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  async function train(request) {
    const job = await api("jobs?wait=280", request);
    if (job.status !== "succeeded") throw new Error(`the job is ${job.status}: ${job.error}`);
    return job;
  }
  return { url, api, train };
}
