// The rules of the manual's Markdown that its generators and its test share.

/** The text that a reader sees. */
const shown = (markdown) => markdown.replace(/\[([^\]]*)\]\([^)]*\)/g, '$1').replace(/[`*\\]/g, '');

/** Whether it is too much for a table's cell: more than 120 characters, or more than two sentences. */
export function isParagraph(cell) {
  return shown(cell).length > 120 || shown(cell.replace(/`[^`]*`/g, 'code')).split(/[.?] (?=\S)/).length > 2;
}

/** The anchor of a heading, as GitHub makes it. */
export function anchorOf(heading) {
  return shown(heading)
    .toLowerCase()
    .replace(/[^\p{L}\p{N}_ -]/gu, '')
    .replaceAll(' ', '-');
}

/** Gives a function to call with each heading of a page in turn. Headings with one anchor are told apart by a count. */
export function anchorCounter() {
  const counts = new Map();
  return (heading) => {
    const anchor = anchorOf(heading);
    const count = counts.get(anchor) ?? 0;
    counts.set(anchor, count + 1);
    return count > 0 ? `${anchor}-${count}` : anchor;
  };
}
