// Keeps the app's own files, so that it opens with no connection and can say so. It never keeps health data.
const CACHE = "vasomon";

async function keepFiles() {
  const files = await (await fetch("/app/files.json")).json();
  await (await caches.open(CACHE)).addAll(files);
}

// The network comes first, so that an upgrade of the server reaches the app at once.
async function freshOrKept(request) {
  const cache = await caches.open(CACHE);
  try {
    const response = await fetch(request);
    if (response.ok) await cache.put(request, response.clone());
    return response.status < 500 ? response : ((await cache.match(request)) ?? response);
  } catch {
    return (await cache.match(request)) ?? Response.error();
  }
}

self.addEventListener("install", (event) => event.waitUntil(keepFiles().then(() => self.skipWaiting())));
self.addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method === "GET" && (pathname === "/" || pathname.startsWith("/app/"))) {
    event.respondWith(freshOrKept(event.request));
  }
});
