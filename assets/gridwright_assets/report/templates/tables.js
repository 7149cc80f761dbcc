// On a phone, a table shows only its key columns until its button is pressed. The others have the
// class `minor` on their heading. Without this script, all columns show and the table scrolls.
"use strict";
for (const table of document.querySelectorAll("table:has(th.minor)")) {
  const isMinor = [...table.tHead.rows[0].cells].map((cell) => cell.classList.contains("minor"));
  for (const cell of table.querySelectorAll("tbody tr > *")) cell.classList.toggle("minor", isMinor[cell.cellIndex]);
  const button = Object.assign(document.createElement("button"), { className: "on-phone columns" });
  button.onclick = () => {
    button.textContent = table.classList.toggle("brief") ? "All columns" : "Key columns";
  };
  button.onclick();
  table.parentElement.after(button);
}
