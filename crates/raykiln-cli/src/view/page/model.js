// Reads what the program has put into the page.

/**
 * @typedef {object} Description Points count from the origin.
 * @property {string} title
 * @property {string[]} names By an instance's user id.
 * @property {number} bytes The length of the packed structures.
 * @property {number[]} origin
 * @property {number} diagonal
 * @property {number[]} eye
 * @property {number[]} at
 * @property {number[]} up
 * @property {number[]} halfView Half the width and half the height of what must be in view, at a distance of 1.
 */

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function element(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page lacks its ${id}`);
  return found;
}

/** @type {Description} */
export const model = JSON.parse(element("description", HTMLScriptElement).text);

/** @type {string[]} */
export const [paintingShader, showingShader] = JSON.parse(element("shaders", HTMLScriptElement).text);

/**
 * Decodes the packed structures, and drops their text from the page.
 * @param {Uint8Array} bytes
 */
export function unpackInto(bytes) {
  let end = 0;
  for (const piece of document.querySelectorAll(".packed")) {
    const text = atob(piece.textContent ?? "");
    for (let place = 0; place < text.length; place++) bytes[end++] = text.charCodeAt(place);
    piece.remove();
  }
  if (end !== bytes.length) throw new Error("the page is cut short");
}
