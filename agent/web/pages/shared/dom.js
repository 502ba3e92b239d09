// Describes elements, and changes the page to match. Strings only ever become text nodes, and elements that
// stay are kept, so an update takes neither the focus nor what was typed.

/** An element's description. `"p.note"` has the class `note`. `key` names it among siblings that move. */
export function h(selector, props, ...children) {
  if (props === null || typeof props !== "object" || Array.isArray(props) || props.isElement) {
    children.unshift(props);
    props = {};
  }
  const [tag, ...classes] = selector.split(".");
  const className = [...classes, props.class].filter(Boolean).join(" ") || null;
  return { isElement: true, tag, props: { ...props, class: className }, children };
}

const described = new WeakMap();

/** Make `children` the content of `parent`. A description that is the very same as last time is skipped. */
export function render(parent, ...children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const spare = new Map();
  for (const node of parent.childNodes) {
    const kind = kindOf(described.get(node));
    spare.has(kind) ? spare.get(kind).push(node) : spare.set(kind, [node]);
  }
  const nodes = wanted.map((child) => update(spare.get(kindOf(child))?.shift(), child));
  for (const node of [...spare.values()].flat()) remove(node, parent);
  arrange(parent, nodes);
}

function kindOf(child) {
  return child?.isElement ? `${child.tag} ${child.props.key ?? ""}` : "text";
}

function update(node, child) {
  if (!child.isElement) {
    if (node?.nodeType !== Node.TEXT_NODE) {
      node?.remove();
      return document.createTextNode(child);
    }
    if (node.data !== String(child)) node.data = child;
    return node;
  }
  node ??= document.createElement(child.tag);
  const before = described.get(node);
  if (before === child) return node;
  for (const name of Object.keys({ ...before?.props, ...child.props })) {
    if (before?.props[name] !== child.props[name])
      setProp(node, name, child.props[name], before?.props[name]);
  }
  described.set(node, child);
  render(node, child.children);
  return node;
}

function setProp(node, name, value, old) {
  if (name === "key") return;
  if (name.startsWith("on")) node[name] = value ?? null;
  else if (name === "style") {
    // Through the object model, because the Content-Security-Policy forbids style attributes.
    for (const key of Object.keys({ ...old, ...value })) node.style.setProperty(key, value?.[key] ?? null);
  } else if (name.startsWith("aria-") && typeof value === "boolean") node.setAttribute(name, value);
  else if (value === false || value === null || value === undefined) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}

function remove(node, parent) {
  // The focus would otherwise fall back to the top of the page.
  if (node.contains(document.activeElement)) parent.closest("[tabindex]")?.focus({ preventScroll: true });
  node.remove();
}

function arrange(parent, nodes) {
  // Moving an element blurs it, so the others move around the one with the focus.
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

export const byId = (id) => document.getElementById(id);
