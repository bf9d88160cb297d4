# shellcheck shell=bash
# libraries: -lssl -lcrypto -lpcre2-8 -lz -lcrypt
# packages: curl:curl openssl:openssl
# pool allocators: ngx_palloc ngx_pnalloc ngx_pmemalign ngx_slab_alloc_locked
# Files, filters, proxies and TLS, over HTTP/1 and HTTP/2; then a reload and a graceful end.

mkdir -p www/dav logs
echo '<p>home, sweet home</p>' >www/index.html
echo 'missing' >www/missing.html
seq 40000 >www/large.txt
gzip -k www/large.txt
cat >www/include.html <<'END'
<!--# set var="a" value="x$uri" --><!--# if expr="$a = /x(.*)/" --><!--# echo var="a" --><!--# else -->no<!--# endif -->
<!--# block name="b" -->none<!--# endblock --><!--# include virtual="/index.html" stub="b" -->
END
echo "ann:$(openssl passwd -apr1 secret)" >users
echo "bob:$(openssl passwd -5 secret)" >>users
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout key.pem \
    -out cert.pem 2>/dev/null
cp cert.pem other.pem
sed "s|@HERE@|$PWD|g" "$WORKLOADS/nginx.conf" >nginx.conf

# Started by root, the workers would become a user who cannot write here.
nginx=("$PROGRAM" -p "$PWD" -c nginx.conf -e error.log -g "daemon off; user $(id -un) $(id -gn);")
"${nginx[@]}" -T >/dev/null
"${nginx[@]}" &
server=$!
trap 'kill "$server" 2>/dev/null || true' EXIT

# get SOCKET URL [OPTION]...
get() { curl -q --noproxy '*' -sSk -m 60 -o /dev/null -w "%{http_code} $2\n" --unix-socket "$1.sock" "${@:2}"; }
# The server may close such a connection early.
try() { get "$@" || true; }

get front http://localhost/ --retry 20 --retry-delay 1 --retry-all-errors 2>/dev/null
paths=(
    '' large.txt absent dav status pixel list/ json/ {sent,threads,slow,packed}/large.txt ssi/include.html
    {recoded,edited,private,asked,limited,limited,mirrored,old}/index.html 'old/index.html?a=bc' old/absent
    {rotating,hashed,idlest,sticky,named/chance,secure,cached,cached,sliced,grpc}/large.txt
    rotating/{moved,inner,chunks} {hashed,idlest}/{chunks,absent} 'a/../%69ndex.html?syslog=1'
)
for path in "${paths[@]}"; do
    get front "http://localhost/$path" --path-as-is
    get tls "https://www.a.example/$path" --compressed -b a=1 -H 'X-Real-IP: 127.0.0.2'
done
for path in fastcgi scgi uwsgi memcached; do try front "http://localhost/$path"; done
for header in 'Range: bytes=5-9' 'Range: bytes=1-2,70000-70010' 'Range: bytes=9999999-' 'If-None-Match: *' \
    'If-Modified-Since: Thu, 01 Jan 1970 00:00:01 GMT' 'If-Match: "x"' 'Host: 12.test' 'Host: a..b' \
    "Cookie: $(seq -s , 900)" 'Connection: close' 'Referer: http://elsewhere/'; do
    for path in old cached sliced; do get front "http://localhost/$path/large.txt" -H "$header"; done
done
for user in ann:secret bob:secret ann:wrong; do get front http://localhost/private/ -u "$user"; done
for url in front=http://localhost tls=https://localhost; do
    at=("${url%=*}" "${url#*=}")
    for path in dav/a/b rotating/ hashed/ grpc/ mirrored/ fastcgi index.html; do
        try "${at[0]}" "${at[1]}/$path" -X PUT --data-binary @www/large.txt.gz
        try "${at[0]}" "${at[1]}/$path" -X PUT -d small -H 'Transfer-Encoding: chunked'
    done
    get "${at[0]}" "${at[1]}/dav/c/" -X MKCOL
    get "${at[0]}" "${at[1]}/dav/a/" -X COPY -H 'Destination: /dav/d/'
    get "${at[0]}" "${at[1]}/dav/a/b" -X MOVE -H 'Destination: /dav/c/e'
    for folder in a c d; do get "${at[0]}" "${at[1]}/dav/$folder/" -X DELETE; done
    get "${at[0]}" "${at[1]}/rotating/index.html?[1-4]" --head
    get "${at[0]}" "${at[1]}/cached/index.html?[1-4]" --parallel --no-progress-meter
done
get tls 'https://localhost/large.txt?[1-2]' --http1.1 --tls-max 1.2 -H 'Connection: close' -E cert.pem --key key.pem
get tls 'https://other/?[1-2]' --http1.1 --tls-max 1.2 -H 'Connection: close'
get tls http://localhost/
get front http://localhost/ --http1.0
get relay http://localhost/large.txt
get peek https://localhost/large.txt
get unwrap https://localhost/large.txt

for signal in reopen reload; do "${nginx[@]}" -s "$signal"; done
sleep 2
get front http://localhost/cached/large.txt --fail
"${nginx[@]}" -s quit
wait "$server"
if grep 'exited on signal' error.log; then exit 1; fi
