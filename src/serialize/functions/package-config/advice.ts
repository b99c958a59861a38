// Describes a configuration that does not reach the workers, and the edit that would make it.
import type { Unconfigured } from '../../contract.js';
import { sourcePosition } from '../diagnostics/stack-traces.js';
import {
  IMPORT_IT,
  LONGEST_EDIT,
  namesOf,
  replacement,
  wrapInPerThread,
} from '../diagnostics/suggested-edits.js';
import { fileText } from '../inspect/scripts.js';
import { pathOf } from '../modules/load.js';
import { readSource, type Statement } from '../source/statements.js';
import type { ConfigurationSite } from './scan-script.js';

const BARE_IMPORT = /^import\s*(['"].*['"]);?$/;

/** The top-level statements that call a set-up function, which must be what moves. */
function callersOf({ text, start }: Statement, file: readonly Statement[]): Statement[] {
  const name = /^(?:export\s+)?(?:async\s+)?(?:function|const|let)\s+([\w$]+)/.exec(text)?.[1];
  if (name === undefined || /\.(run|start|operator)\(/.test(text)) return [];
  const calls = ({ tokens }: Statement): boolean =>
    tokens.some((token, at) => token.text === name && tokens[at + 1]?.text === '(');
  return file.filter(
    (other) => other.start !== start && calls(other) && !/\bfunction\b|=>/.test(other.text),
  );
}

/** The statements of each source file that the sites are part of. */
function statementsOf(sites: readonly ConfigurationSite[]): Map<string, Statement[]> {
  const byFile = new Map<string, Statement[]>();
  for (const site of sites) {
    const { scriptId } = site;
    const position = scriptId === undefined ? site : sourcePosition({ ...site, scriptId }, true);
    const { file, line } = position;
    const source = readSource(file);
    const offset = source?.offsetOf(position) ?? 0;
    const blocks = source?.blocksAround(offset) ?? [];
    const isAt = ({ start, end }: Statement): boolean => start <= offset && offset < end;
    const around = blocks.flatMap((block) => block.filter(isAt));
    const top = around.at(-1);
    const callers = site.inFunction && top ? callersOf(top, blocks.at(-1)!) : [];
    // A loop or a condition goes along; the function around it stays.
    const inFunction = around.findIndex(
      ({ text }, i) => i > 0 && !/^(for|if|while|try)\b|\.forEach\(/.test(text),
    );
    const chosen = site.inFunction && inFunction > 0 ? around[inFunction - 1] : around.at(-1);
    const lines = { firstLine: line, lastLine: line, start: offset, end: offset, isAlone: false };
    const isUsable = chosen !== undefined && chosen.text.length <= LONGEST_EDIT;
    const statement = isUsable ? chosen : { tokens: [], text: site.text, ...lines };
    const known = byFile.get(pathOf(file)) ?? [];
    const fresh = (callers.length > 0 ? callers : [statement]).filter(
      (one) => !known.some(({ start }) => start === one.start),
    );
    byFile.set(pathOf(file), [...known, ...fresh]);
  }
  return byFile;
}

function editFor(name: string, sites: readonly ConfigurationSite[]): string {
  if (sites.some(({ seeds }) => seeds))
    return 'Threads cannot share one sequence. Move the call into the stage, and seed from each item.';
  if (sites.some(({ isDecorator }) => isDecorator))
    return 'Its decorators must run on each thread. Declare the classes inside perThread(() => { … }), and return them.';
  if (sites.every(({ inPerThread }) => inPerThread))
    return 'A perThread function configures it, but the stage does not use that one. Call it in the stage.';
  const stem = `setUp${name.replace(/^@.*\//, '').replace(/(?:^|\W+)(\w)/g, (_, first: string) => first.toUpperCase())}`;
  const getters: string[] = [];
  const edits = [...statementsOf(sites.filter(({ inPerThread }) => !inPerThread))].map(
    ([path, statements]) => {
      const getter = stem + (getters.length > 0 ? getters.length + 1 : '');
      getters.push(`${getter}()`);
      const texts = statements.sort((a, b) => a.start - b.start).map(({ text }) => text);
      const body = texts.map((text) =>
        text.replace(BARE_IMPORT, 'await import($1);').replace(/^export (default )?/, ''),
      );
      const names = statements.flatMap(namesOf);
      const held = names.length === 1 ? names[0] : `{ ${names.join(', ')} }`;
      if (names.length > 0) body.push(`return ${held};`);
      const definition = `const ${getter} = ${wrapInPerThread(body)};`;
      const call = definition.includes('perThread(async')
        ? `await ${getter}.ready();`
        : `${getter}();`;
      const prefix = texts.some((text) => text.startsWith('export')) ? 'export ' : '';
      const here = names.length > 0 ? `${prefix}const ${held} = ${call}` : call;
      const source = fileText(path);
      if (source.includes('ossature'))
        return replacement(path, statements, `${definition}\n${here}`);
      const isModule = /^(import|export) /m.test(source);
      const code = isModule ? `export ${definition}\n${here}` : `${definition}\n${here}`;
      const share = isModule ? 'Import' : 'Export it from there, and require';
      return `${replacement(path, statements, code)}\n${share} ${getter} in the stage's file.`;
    },
  );
  return `${edits.join('\n')}\nThen call ${getters.join(' and ')} at the start of the stage. ${IMPORT_IT}`;
}

export function describeUnconfigured(
  stage: string,
  name: string,
  sites: readonly ConfigurationSite[],
  reason: string,
): Unconfigured {
  const message = (): string =>
    `Stage "${stage}" uses the package ${name}, which the program configures. Each thread loads the ` +
    `package afresh, without that configuration, so answers may differ. It cannot be copied: ${reason}.\n` +
    editFor(name, sites);
  return { key: `${name} ${sites.map(({ file, text }) => file + text).join()}`, stage, message };
}
