// An operator's commands, and the questions that go before some of them.
import { button, byId, element } from "./elements.js";
import { fetchJson } from "./link.js";

const REPLY_MS = 8000;
let replyTimer = null;

// Give the daemon's reply, and show it.
export async function command(action, fields = {}) {
  const body = JSON.stringify({
    id: `page-${Date.now()}-${Math.random().toString(36).slice(2, 8)}`,
    action,
    ...fields,
  });
  const reply = await fetchJson(
    "api/commands",
    {},
    { method: "POST", headers: { "Content-Type": "application/json" }, body },
  )
    .then(({ ok, text }) => ({ ok, text: `${ok ? "Done" : "Refused"}: ${text}.` }))
    .catch((error) => ({ ok: false, text: `The daemon did not confirm the command. ${error.message}` }));
  byId("reply").textContent = reply.text;
  clearTimeout(replyTimer);
  if (reply.ok)
    replyTimer = setTimeout(() => {
      byId("reply").textContent = "";
    }, REPLY_MS);
  dispatchEvent(new Event("commanded"));
  return reply;
}

export const field = (label, control) => element("label.field", element("span", label), control);

// Text that cannot be left blank.
export const words = (name, placeholder) =>
  element("input", { name, placeholder, required: true, pattern: ".*\\S.*", maxlength: 500, autocomplete: "off" });

// Ask for `fields` and the operator's name. `send` is given their values. A refusal keeps what was typed.
export function askFirst(title, fields, verb, send) {
  const refusal = element("p.state.alarm", { role: "alert" }),
    submit = element("button.primary", verb);
  const user = element("input", { name: "user", maxlength: 100, value: localStorage.getItem("user") });
  async function onsubmit(event) {
    event.preventDefault();
    localStorage.setItem("user", user.value);
    submit.disabled = true;
    const reply = await send({
      ...Object.fromEntries(new FormData(event.target)),
      user: user.value.trim() || undefined,
    });
    submit.disabled = false;
    reply.ok ? dialog.close() : (refusal.textContent = reply.text);
  }
  const dialog = element(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    element(
      "form.stack",
      { onsubmit },
      element("h2", title),
      fields,
      field("Your name, if you wish", user),
      refusal,
      element(
        "div.bar",
        submit,
        button("Cancel", () => dialog.close()),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}
