// libraries: -lssl -lcrypto
// A handshake in memory. Callbacks are set on a context before its connections exist.
#include "stubs.h"
#include <openssl/ssl.h>

int of_server, of_client, for_names, for_protocols, *written;
SSL *server, *client;

static int on_name(SSL *ssl, int *alert, void *data) {
  MAYALIAS(ssl, server);
  NOALIAS(ssl, client);
  MAYALIAS(data, &for_names);
  NOALIAS(data, &for_protocols);
  MAYALIAS(SSL_get_app_data(ssl), &of_server);
  NOALIAS(SSL_get_app_data(ssl), &of_client);
  written = &for_names;
  return SSL_TLSEXT_ERR_OK;
}

static int on_protocols(SSL *ssl, const unsigned char **chosen, unsigned char *length, const unsigned char *offered,
                        unsigned size, void *data) {
  MAYALIAS(data, &for_protocols);
  NOALIAS(data, &for_names);
  return SSL_TLSEXT_ERR_NOACK;
}

static int verify(int is_valid, X509_STORE_CTX *store) {
  SSL *ssl = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());
  MAYALIAS(SSL_get_app_data(ssl), &of_client);
  return 1;
}

static void release(void *element) { MAYALIAS(element, &of_server); }

static void add_certificate(SSL_CTX *context) {
  EVP_PKEY *key = 0;
  EVP_PKEY_CTX *maker = EVP_PKEY_CTX_new_id(EVP_PKEY_ED25519, 0);
  X509 *certificate = X509_new();
  EVP_PKEY_keygen_init(maker), EVP_PKEY_keygen(maker, &key);
  X509_gmtime_adj(X509_getm_notBefore(certificate), 0), X509_gmtime_adj(X509_getm_notAfter(certificate), 60);
  X509_set_pubkey(certificate, key), X509_sign(certificate, key, 0);
  SSL_CTX_use_certificate(context, certificate), SSL_CTX_use_PrivateKey(context, key);
  MAYALIAS(SSL_CTX_get0_certificate(context), certificate);
}

int main(void) {
  SSL_CTX *serving = SSL_CTX_new(TLS_server_method()), *asking = SSL_CTX_new(TLS_client_method());
  add_certificate(serving);
  SSL_CTX_set_tlsext_servername_callback(serving, on_name);
  SSL_CTX_set_tlsext_servername_arg(serving, &for_names);
  SSL_CTX_set_alpn_select_cb(serving, on_protocols, &for_protocols);
  SSL_CTX_set_verify(asking, SSL_VERIFY_PEER, verify);
  server = SSL_new(serving), client = SSL_new(asking);
  SSL_set_app_data(server, &of_server), SSL_set_app_data(client, &of_client);
  SSL_set_tlsext_host_name(client, "name");
  SSL_set_alpn_protos(client, (const unsigned char *)"\2h2", 3);
  BIO *one, *other;
  BIO_new_bio_pair(&one, 0, &other, 0);
  SSL_set_bio(server, one, one), SSL_set_bio(client, other, other);
  written = &of_server;
  SSL_connect(client), SSL_accept(server), SSL_connect(client);
  MAYALIAS(written, &for_names);
  MAYALIAS(SSL_get_SSL_CTX(server), serving);

  static char text[] = "text";
  char *inside;
  BIO_get_mem_data(BIO_new_mem_buf(text, 4), &inside);
  MAYALIAS(inside, text);

  OPENSSL_STACK *stack = OPENSSL_sk_new_null();
  OPENSSL_sk_push(stack, &of_server);
  NOALIAS(OPENSSL_sk_value(stack, 0), &of_client);
  OPENSSL_sk_pop_free(stack, release);
}
