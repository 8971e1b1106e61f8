// Helpers for the page's scripts. Text is always added as text, so a file's name can never become markup.
const byId = (id) => document.getElementById(id);

function html(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Calls `show` now, and whenever one of the controls changes. After Back or a reload, a browser may
// restore the controls once the script has run, and then sends only `pageshow`.
function follow(controls, show) {
  for (const control of controls) control.addEventListener("input", show);
  addEventListener("pageshow", show);
  show();
}
