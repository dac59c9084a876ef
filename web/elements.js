// Text reaches the page only as text nodes, never as markup.

/** @type {<T extends HTMLElement>(id: string, type: new () => T) => T} */
export const byId = (id, type) => {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page lacks #${id}`);
};

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
export const element = (tag, className, ...children) => {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
};

/**
 * Hands numbers to the style sheet.
 * @type {(target: HTMLElement, values: Record<string, number>) => void}
 */
export const setVariables = (target, values) =>
  Object.entries(values).forEach(([name, value]) => target.style.setProperty(`--${name}`, `${value}`));
