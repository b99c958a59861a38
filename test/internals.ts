// What some tests need from inside the built package. The build makes dist/internals.js of this file,
// which is not published.
export { readTrace } from '../src/report/read-trace.js';
export { TraceRecorder } from '../src/report/recorder.js';
export { Channel } from '../src/runtime/flow/channel.js';
export { capture } from '../src/serialize/functions/capture.js';
export { revive } from '../src/serialize/functions/revive/revive.js';
export { createCodec } from '../src/serialize/values/codec.js';
export { estimateBytes } from '../src/serialize/values/estimate-bytes.js';
