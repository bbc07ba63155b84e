export const HELP = `Usage: nest-rsocket <url> [options]

Makes one RSocket call to a tcp://, tls://, ws:// or wss:// URL, and prints one line per item.

  nest-rsocket tcp://127.0.0.1:7878 --route radar.find --data '{"id":7}'
  nest-rsocket ws://127.0.0.1:7879/rsocket --route radar.sweep --stream --take 10

Request
  -r, --route <route>               Default: none
  -d, --data <value>                JSON or plain text. Default: none
      --data-binary <value>         Bytes, sent untouched
      --metadata <type:value>       A metadata entry under a MIME type. May be repeated

Interaction (default: request-response)
      --stream                      Request a stream
      --channel                     Send each line of standard input, or of --data, as it comes
      --fnf                         Fire and forget
      --metadata-push               Push --metadata and --route
      --take <count>                Cancel a stream or a channel after this many items

Reflection (in place of a request; the server needs the option reflection: true)
      --list                        Print each route with its interactions and description
      --asyncapi                    Print the server's AsyncAPI document as JSON

Credentials
  -u, --user <name:password>        Simple authentication. Default: $RSOCKET_USER
      --token <value>               A bearer token. Default: $RSOCKET_TOKEN
      --auth-per-request            Send them with the request, not with the setup

Connection
      --setup-route <route>         The route of the setup payload
      --setup-data <value>          Its data
      --setup-metadata <type:value> Its metadata. May be repeated
      --data-mime-type <type>       Default: application/json
      --metadata-mime-type <type>   Default: message/x.rsocket.composite-metadata.v0
  -H, --header <name:value>         A header of the WebSocket upgrade. May be repeated
  -m, --timeout <seconds>           For the whole run. Default: none
      --connect-timeout <seconds>   Until the server accepts. Default: 10
      --max-payload-bytes <count>   The largest item. Default: 16777216

TLS
      --cacert <file>               The authorities to trust (PEM)
      --cert <file>                 The client's certificate (PEM)
      --key <file>                  Its key. Default: the one in the --cert file
      --pass <value>                The key's passphrase
      --servername <name>           The name to ask for and to verify. Default: the URL's host
  -k, --insecure                    Do not verify the server's certificate

Output
      --format <format>             auto: compact JSON, plain text or base64:... (default)
                                    json: the same, with every line valid JSON
                                    text: read each item as UTF-8, whatever the MIME type
                                    bytes: the data untouched, with no line ends
  -v, --debug                       Log frames to standard error, without data or credentials
  -h, --help                        Print this text
  -V, --version                     Print the version

A <value> or <name:password> may be @file, or @- for standard input. For a plain @, write @@.

Exit codes: 0 done, 1 the call failed, 2 bad arguments or input, 3 connection failed or lost,
4 setup refused or access denied, 5 timed out, 6 output failed, 130 Ctrl-C, 143 SIGTERM.
`;
