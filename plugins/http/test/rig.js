import { createRuntime } from '@padlink/core';

// Whatever proxy the machine has, these tests reach only the servers that they start.
for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) delete process.env[name];

export const runtime = await createRuntime();

/** Reads with httpsrc to the end. With `seek`, it goes to that byte once the first have come. */
export async function fetchAll(properties, { seek, beforeSeek, using = runtime, ...options } = {}) {
  const pipeline = await using.launch('httpsrc name=in ! fakesink name=out signal-handoffs=true');
  const parts = [];
  pipeline.get('in').set(properties);
  pipeline.get('out').on('handoff', ({ data }) => parts.push(Buffer.from(data)));
  try {
    for (const offset of [seek ?? []].flat()) {
      await pipeline.pause();
      beforeSeek?.();
      await pipeline.seek(offset, { format: 'bytes' });
    }
    const warnings = await pipeline.run(options);
    return { bytes: Buffer.concat(parts), warnings };
  } finally {
    await pipeline.dispose();
  }
}

export const redirect = (response, location, headers) => response.writeHead(302, { location, ...headers }).end();
