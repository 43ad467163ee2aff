// The dashboards under test, and Grafana's library, which expects a browser around it.
const fs = require('node:fs');
const path = require('node:path');

require('global-jsdom')();

const folder = path.join(__dirname, '../dashboards');
const dashboards = Object.fromEntries(fs.readdirSync(folder).map(
  (file) => [path.parse(file).name, JSON.parse(fs.readFileSync(path.join(folder, file), 'utf8'))]));

module.exports = { dashboards, grafana: require('@grafana/data') };
