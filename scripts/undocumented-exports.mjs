// Asks the compiler what an editor would show for each export, so a comment counts only where users see it.
import { relative } from 'node:path';
import ts from 'typescript';

/** Gives "source file: name" for each export of these declaration files that has no doc comment. */
export function undocumentedExports(entryFiles, paths) {
  const options = { module: ts.ModuleKind.NodeNext, types: [], noLib: true, paths };
  const program = ts.createProgram(entryFiles, options);
  const checker = program.getTypeChecker();
  const found = entryFiles
    .flatMap((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))))
    .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol))
    .flatMap((symbol) => {
      // An editor shows each overload's own comment. A type and a value of one name need only one.
      const isFunction = symbol.flags & ts.SymbolFlags.Function;
      const { declarations } = symbol;
      const documented = isFunction ? declarations.every(hasComment) : declarations.some(hasComment);
      return documented ? [] : [`${sourceOf(declarations[0])}: ${symbol.name}`];
    });
  return [...new Set(found)].sort();
}

const hasComment = (declaration) =>
  ts.getJSDocCommentsAndTags(declaration).some((doc) => ts.getTextOfJSDocComment(doc.comment)?.trim());

const sourceOf = (declaration) =>
  relative('.', declaration.getSourceFile().fileName).replace(/^.*dist\/esm\/(.*)\.d\.ts$/, '$1.ts');
