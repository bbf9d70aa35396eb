// Starts the app, and gives each role its screens.
import { get } from "./api.js";
import { fill, h, link, toast } from "./dom.js";
import { follow, liveEvents } from "./live.js";
import { failure, keptCurrent } from "./panel.js";
import { show } from "./router.js";
import { claimTab, sessionEvents, tokens } from "./session.js";
import { accountView } from "./views/account.js";
import { alertView, inboxView } from "./views/alerts.js";
import { auditView } from "./views/audit.js";
import { doctorsView } from "./views/doctors.js";
import { homeView } from "./views/home.js";
import { myDoctorsView, myReadingsView, viewersView } from "./views/mine.js";
import { patientView } from "./views/patient.js";
import { registrationView, signInView } from "./views/sign_in.js";
import { systemView } from "./views/system.js";
import { newPatientView, wardView } from "./views/ward.js";

const SCREENS = {
  patient: {
    menu: { "/": "My health", "/readings": "Cuff", "/doctors": "Doctors", "/privacy": "Privacy" },
    routes: {
      "/": homeView,
      "/alerts/:id": alertView,
      "/readings": myReadingsView,
      "/doctors": myDoctorsView,
      "/privacy": viewersView,
    },
  },
  doctor: {
    menu: { "/": "Patients", "/alerts": "Alerts" },
    routes: {
      "/": wardView,
      "/alerts": inboxView,
      "/alerts/:id": alertView,
      "/patients/new": newPatientView,
      "/patients/:id": patientView,
      "/patients/:id/:tab": patientView,
    },
  },
  admin: {
    menu: { "/": "Doctors", "/audit": "Audit log", "/system": "System" },
    routes: { "/": doctorsView, "/audit": auditView, "/system": systemView },
  },
};

let signedIn = new AbortController();

function drawBar(menu) {
  const brand = h("a.brand", { href: "#/" }, h("img", { src: "/app/icon.svg", alt: "" }), "Vasomon");
  const links =
    menu && Object.entries({ ...menu, "/account": "Account" }).map(([path, name]) => link(`#${path}`, name));
  fill(document.getElementById("bar"), brand, links && h("nav", { "aria-label": "Main" }, links));
}

/** Shows the number of waiting alerts in the menu, so that a doctor sees it on every screen. */
function countWaiting(signal) {
  const counter = h("span.count");
  counter.refresh = async () => {
    const page = await get("/v1/alerts", { waiting: true, limit: 99 }).catch(() => null);
    if (page) counter.textContent = page.items.length ? `${page.items.length}${page.next ? "+" : ""}` : "";
  };
  document.querySelector('#bar a[href="#/alerts"]').append(" ", keptCurrent(counter, { signal }));
  counter.refresh();
}

function announceAlerts(me, signal) {
  const told = new Map();
  const announce = async ({ detail: alert }) => {
    if (!alert.waiting) return told.delete(alert.id);
    if (alert.reported_with || told.get(alert.id) === alert.severity) return;
    told.set(alert.id, alert.severity);
    if (me.role === "patient") return alert.kind !== "review" && toast(`New warning: ${alert.summary}`);
    // Without a name, the message would seem to be about the patient who is on the screen.
    const patient = await get(`/v1/patients/${alert.patient_id}`).catch(() => ({ name: "one of your patients" }));
    if (!signal.aborted) toast(`New alert for ${patient.name}: ${alert.summary}`);
  };
  liveEvents.addEventListener("alert", announce, { signal });
}

function route(signal, ...screen) {
  addEventListener("hashchange", () => show(...screen), { signal });
  show(...screen);
}

function enter(me, signal) {
  const { menu, routes } = SCREENS[me.role];
  document.documentElement.dataset.role = me.role;
  drawBar(menu);
  follow(signal);
  announceAlerts(me, signal);
  if (me.role === "doctor") countWaiting(signal);
  route(signal, { ...routes, "/account": accountView }, me);
}

async function start() {
  signedIn.abort();
  const { signal } = (signedIn = new AbortController());
  delete document.documentElement.dataset.role;
  drawBar(null);
  toast("");
  // The address is kept, so that a link in a message leads on to its alert.
  if (!tokens()) return route(signal, { "/register": registrationView }, null, signInView);
  show({}, null, () => h("p.loading", null, "Loading…"));
  try {
    const me = await get("/v1/accounts/me");
    if (!signal.aborted) enter(me, signal);
  } catch (error) {
    if (signal.aborted) return;
    show({}, null, () => [h("h1", null, "No connection"), failure(error, start)]);
    setTimeout(() => signal.aborted || start(), 10000);
  }
}

function installWorker() {
  const own = { createScriptURL: () => "/app/worker.js" };
  const address = (window.trustedTypes?.createPolicy("worker", own) ?? own).createScriptURL("");
  // Without the service worker the app still works, but it cannot open offline.
  navigator.serviceWorker?.register(address, { scope: "/" }).catch(() => {});
}

await claimTab();
sessionEvents.addEventListener("change", start);
start();
installWorker();
