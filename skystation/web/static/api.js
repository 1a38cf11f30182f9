// Requests to the server. Addresses are relative, so the page also works under a proxy's prefix.

const PATIENCE = 15_000;

/** The server answered, and said why not. Any other error means that it did not answer. */
export class Refusal extends Error {}

export const address = (path, query) => `${path}?${new URLSearchParams(query)}`;

export async function request(url, patience = PATIENCE) {
  const reply = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (reply.ok) return reply;
  const { detail } = await reply.json();
  throw new Refusal(detail);
}

export const ask = async (url) => (await request(url)).json();

export const why = (error) => (error instanceof Refusal ? error.message : "the server does not answer");
