import { render } from "preact";

import { Link } from "./link";
import { Screen } from "./Screen";
import "./style.css";

const link = new Link(new URLSearchParams(location.search).get("token") ?? "");
const root = document.getElementById("screen");
if (root) {
  link.onChange = (view) => render(<Screen view={view} link={link} />, root);
  link.onChange(link.view);
  void link.connect();
}
