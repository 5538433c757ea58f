// Ticks off the server's TransferablePolicies as the user types. The server decides.
const count = (password, pattern) => password.match(pattern)?.length ?? 0;
const fold = (s) => s.normalize("NFKC").trim().toLowerCase();

const rules = {
  minLength: (p, n) => [...p].length >= n,
  maxLength: (p, n) => [...p].length <= n,
  minUpper: (p, n) => count(p, /\p{Lu}/gu) >= n,
  minLower: (p, n) => count(p, /\p{Ll}/gu) >= n,
  minDigits: (p, n) => count(p, /\p{Nd}/gu) >= n,
  minSpecial: (p, n) => count(p, /[^\p{L}\p{M}\p{Nd}]/gu) >= n,
  maxRepeated: (p, n) => !new RegExp(`(.)\\1{${n}}`, "su").test(p),
  notUsername: (p, _, names) =>
    !names
      .flatMap((name) => [name, name.split("@")[0]])
      .some((name) => fold(p) === name || ([...name].length >= 4 && fold(p).includes(name))),
};

const checklist = document.getElementById("checklist");
const form = checklist?.closest("form");
// The reset page does not know the names, so it leaves that rule to the server.
if (form && !form.elements.username) checklist.querySelector("[data-rule=notUsername]")?.remove();
form?.addEventListener("input", () => {
  const password = form.elements.password.value.normalize("NFC");
  const names = ["username", "email"].map((field) => fold(form.elements[field]?.value ?? "")).filter(Boolean);
  for (const item of checklist.children) {
    const met = password !== "" && rules[item.dataset.rule]?.(password, Number(item.dataset.n), names);
    item.classList.toggle("met", Boolean(met));
  }
});
