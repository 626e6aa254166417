"""The page's style sheet. On a narrow screen, each row of a table becomes a block of its own."""

STYLE = """
:root { color-scheme: light dark; --ink: #1c2530; --faint: #5c6875; --rule: #dfe4ea;
  --paper: #fff; --panel: #f4f6f9; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e9ef; --faint: #9aa7b5; --rule: #323b46; --paper: #14191f; --panel: #1d242d; } }
body { font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 1000px; margin: 24px auto; padding: 0 20px; overflow-wrap: anywhere; }
h1 { font-size: 24px; margin: 0; } h2 { font-size: 20px; margin: 36px 0 0; }
h3 { font-size: 16px; margin: 24px 0 4px; } p { margin: 4px 0; }
.faint, .legend, dt, th { color: var(--faint); font-size: 13px; }
.notice, li { background: var(--panel); border-left: 4px solid #d98a00; padding: 8px 14px;
  margin: 10px 0; }
ul { list-style: none; padding: 0; margin: 0; } li b { display: block; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; }
dl div { background: var(--panel); padding: 8px 14px; border-radius: 6px; }
dd { margin: 0; font-size: 22px; font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr));
  gap: 0 20px; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 10px; text-align: right; white-space: nowrap;
  border-bottom: 1px solid var(--rule); }
th { font-weight: 500; } td:first-child { white-space: pre-wrap; min-width: 6em; }
th:first-child, td:first-child { text-align: left; padding-left: 0; unicode-bidi: isolate; }
td .faint { display: block; }
td.bar { width: 25%; } td.bar i { display: block; height: 10px; background: #3274c9; }
.plot { container-type: inline-size; padding: 10px 24px 26px 64px; }
.plot > svg { display: block; width: 100%; } svg { overflow: visible; }
svg text { fill: var(--faint); font-size: 12px; } path { vector-effect: non-scaling-stroke; }
@container (max-width: 360px) { .spare { display: none; } }
@container (max-width: 640px) { .crowded { display: none; } }
.legend span { display: inline-block; margin-right: 12px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 5px;
  border-radius: 2px; background: currentColor; }
.blue { color: #3274c9; } .pale { color: #a5c4ec; } .red { color: #d1453b; }
.green { color: #2a9474; } .amber { color: #d98a00; } .grey { color: var(--faint); }
.grid { stroke: var(--rule); } .area, .bars { fill: currentColor; }
.line, .rule, .dots { fill: none; stroke: currentColor; stroke-linejoin: round; }
.line { stroke-width: 2; } .rule { stroke-dasharray: 5 4; }
.dots { stroke-width: 5; stroke-linecap: round; opacity: .8; }
@media (max-width: 700px) {
  table, tbody { display: block; } thead, td:empty { display: none; }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(76px, 1fr)); gap: 2px 6px;
    padding: 6px 0; border-bottom: 1px solid var(--rule); }
  td { padding: 0; border: 0; text-align: left; white-space: normal; }
  td:first-child, td.bar { grid-column: 1 / -1; width: auto; font-weight: 600; }
  td .faint { font-weight: 400; } td:nth-child(2):last-child { grid-column: 1 / -1; }
  td + td[data-heading]::before { content: attr(data-heading); display: block;
    color: var(--faint); font-size: 12px; } }
"""
