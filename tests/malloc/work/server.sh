exec python3 - <<'END'
import concurrent.futures, http.client, http.server, os, threading

class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(repr(list(range(int(self.path[1:])))).encode())

    def log_message(self, *unused):
        pass

def fetch(number):
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request("GET", "/%d" % number)
    return len(connection.getresponse().read())

server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
threading.Thread(target=server.serve_forever, daemon=True).start()
with concurrent.futures.ThreadPoolExecutor(4) as clients:
    print(sum(clients.map(fetch, range(int(os.environ["SIZE"]) // 100))))
END
