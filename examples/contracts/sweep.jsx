import { useEffect, useState } from 'react';

export function Sweep({ api, below }) {
  const [blip, setBlip] = useState();
  const [error, setError] = useState();

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    async function read() {
      for await (const next of api.sweep({ below }, { signal })) setBlip(next);
    }
    read().catch((reason) => signal.aborted || setError(reason));
    return () => {
      controller.abort(); // cancels the stream on the server
      setBlip(undefined);
      setError(undefined);
    };
  }, [api, below]);

  if (error) return <p role="alert">{error.message}</p>;
  return <p>{blip ? `${blip.id} at ${blip.feet} ft` : 'Searching…'}</p>;
}
