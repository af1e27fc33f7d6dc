export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Prints a heading and a Markdown table, whose columns are the keys of the rows. */
export function printTable(title, rows) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const cells = rows.map((row) => columns.map((column) => String(row[column] ?? '')));
  const widths = columns.map((column, index) => Math.max(3, column.length, ...cells.map((row) => row[index].length)));
  const line = (row) => `| ${row.map((cell, index) => cell.padEnd(widths[index])).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  console.log(`## ${title}\n\n${[columns, rule, ...cells].map(line).join('\n')}\n`);
}
