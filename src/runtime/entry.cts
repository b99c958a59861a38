// The module that piscina loads in each thread. It would load an ES module with `require`, and Node
// aborts the whole process if a thread is ended amid that; so this one is CommonJS, and imports.
import type { Attachment } from './protocol.js' with { 'resolution-mode': 'import' };

const loading = import('./worker.js');

export = async (attachment: Attachment): Promise<void> => (await loading).attach(attachment);
