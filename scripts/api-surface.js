// Reads from the built declarations what each entry point exports, with its TSDoc.
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';

const root = join(import.meta.dirname, '..');

const KINDS = [
  [ts.SymbolFlags.Function, 'function'],
  [ts.SymbolFlags.Class, 'class'],
  [ts.SymbolFlags.Variable, 'constant'],
];

/** A variable's comment and its `const` are on the statement around it. */
const statementOf = (node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const isOurs = (node) => !relative(root, node.getSourceFile().fileName).includes('node_modules');
const isPrivate = (member) =>
  (member.name && ts.isPrivateIdentifier(member.name)) ||
  ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;

function placeOf(node) {
  const file = node.getSourceFile();
  return `${relative(root, file.fileName)}:${file.getLineAndCharacterOfPosition(node.getStart()).line + 1}`;
}

function commentOf(node) {
  const comment = statementOf(node).jsDoc?.at(-1)?.getText() ?? '';
  return comment.replace(/^\/\*\*|\*\/$|^ *\*(?!\/) ?/gm, '').trim();
}

/** The names by which a declaration refers to others. */
function* mentionsIn(node) {
  if (ts.isTypeReferenceNode(node)) yield node.typeName;
  else if (ts.isTypeQueryNode(node)) yield node.exprName;
  else if (ts.isExpressionWithTypeArguments(node) || ts.isComputedPropertyName(node)) yield node.expression;
  else if (ts.isImportTypeNode(node) && node.qualifier) yield node.qualifier;
  const children = [];
  node.forEachChild((child) => void children.push(child));
  for (const child of children) yield* mentionsIn(child);
}

function partOf(node) {
  const hasMembers = ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node);
  const statement = statementOf(node);
  const code = hasMembers
    ? node.getSourceFile().text.slice(node.getStart(), node.members.pos - 1)
    : statement.getText();
  const members = (hasMembers ? node.members : [])
    .filter((member) => !isPrivate(member))
    .map((member) => ({
      name: member.name?.getText() ?? (ts.isConstructorDeclaration(member) ? 'constructor' : member.getText()),
      code: member.getText(),
      comment: commentOf(member),
      place: placeOf(member),
    }));
  return { code: code.trim(), comment: commentOf(node), place: placeOf(node), hasMembers, members };
}

/** Replaces `{@inheritDoc Type.member}` by that member's comment, or by nothing if there is none. */
function inheritComments(declarations) {
  const members = declarations.flatMap(({ name, parts }) =>
    parts.flatMap((part) => part.members.map((member) => [`${name}.${member.name}`, member])),
  );
  const comments = new Map(members.filter(([, { comment }]) => comment).map(([path, { comment }]) => [path, comment]));
  for (const [, member] of members)
    member.comment = member.comment.replace(/\{@inheritDoc (.+?)\}/, (_, path) => comments.get(path) ?? '');
}

/**
 * Gives for each of `files` a map from its exported names to declarations. One declaration is one object, whichever
 * entry points export it. Its `parts` are its overloads, or a value and a type of one name, and `uses` holds our other
 * declarations that it mentions. `augmentations` are files that add members to an exported interface.
 */
export function surfacesOf(files, augmentations) {
  const { target, lib, module, types } = JSON.parse(readFileSync(join(root, 'tsconfig.base.json'))).compilerOptions;
  const { options } = ts.convertCompilerOptionsFromJson({ target, lib, module, types }, root);
  const program = ts.createProgram([...files, ...augmentations], options);
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    checker.getMergedSymbol(symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const isTopLevel = (node) => isOurs(node) && ts.isSourceFile(statementOf(node).parent ?? node);
  const known = new Map();

  function declarationOf(symbol) {
    if (known.has(symbol)) return known.get(symbol);
    const declaration = {
      name: symbol.name,
      kind: KINDS.find(([flag]) => symbol.flags & flag)?.[1] ?? 'type',
      parts: symbol.declarations.map(partOf),
      uses: new Set(),
    };
    known.set(symbol, declaration);
    for (const mention of symbol.declarations.flatMap((node) => [...mentionsIn(node)])) {
      const found = checker.getSymbolAtLocation(mention);
      const used = found && resolve(found);
      if (used !== symbol && used?.declarations?.some(isTopLevel)) declaration.uses.add(declarationOf(used));
    }
    return declaration;
  }

  const surfaces = files.map((file) => {
    const source = program.getSourceFile(file);
    if (!source) throw new Error(`${relative(root, file)} is missing; run: node scripts/setup.js`);
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(source));
    return new Map(exported.map((symbol) => [symbol.name, declarationOf(resolve(symbol))]));
  });
  inheritComments([...known.values()]);
  return surfaces;
}
