// test/interop/browser/react.spec.ts runs this page in Chromium.
import { StrictMode, useState } from 'react';
import { createRoot } from 'react-dom/client';
// #region api
import { typed } from 'nest-rsocket/contract';
import { Client } from 'nest-rsocket/core';
import { radar } from './radar.js';
// #endregion api
import { Sweep } from './sweep.jsx';

const url = `${location.origin.replace(/^http/, 'ws')}/rsocket`;
// #region api
const api = typed(new Client(url), radar); // connects on the first call
// #endregion api

function Page() {
  const [isShown, setShown] = useState(true);
  const [below, setBelow] = useState(40_000);
  return (
    <>
      <button onClick={() => setShown(!isShown)}>{isShown ? 'Hide' : 'Show'}</button>
      <input type="number" value={below} onChange={({ target }) => setBelow(target.valueAsNumber)} />
      {isShown && <Sweep api={api} below={below} />}
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <StrictMode>
    <Page />
  </StrictMode>,
);
