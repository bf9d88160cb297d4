// libraries: -lcurl
// Options are told apart by number, and the data may be set after its callback.
#include "stubs.h"
#include <curl/curl.h>

int body, progress, own, *written;

static size_t on_body(char *text, size_t size, size_t count, void *data) {
  MAYALIAS(data, &body);
  NOALIAS(data, &progress);
  NOALIAS(data, &own);
  written = &body;
  return size * count;
}

static int on_progress(void *data, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d) {
  MAYALIAS(data, &progress);
  NOALIAS(data, &body);
  return 0;
}

int main(void) {
  CURL *transfer = curl_easy_init();
  CURLM *all = curl_multi_init();
  curl_easy_setopt(transfer, CURLOPT_URL, "file://" __FILE__);
  curl_easy_setopt(transfer, CURLOPT_WRITEFUNCTION, on_body);
  curl_easy_setopt(transfer, CURLOPT_WRITEDATA, &body);
  curl_easy_setopt(transfer, CURLOPT_XFERINFODATA, &progress);
  curl_easy_setopt(transfer, CURLOPT_XFERINFOFUNCTION, on_progress);
  curl_easy_setopt(transfer, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(transfer, CURLOPT_PRIVATE, &own);
  curl_multi_add_handle(all, transfer);
  written = &own;
  int left;
  do curl_multi_perform(all, &left);
  while (left);
  MAYALIAS(written, &body);

  char *found;
  curl_easy_getinfo(curl_multi_info_read(all, &left)->easy_handle, CURLINFO_PRIVATE, &found);
  MAYALIAS(found, &own);
  NOALIAS(found, &body);

  struct curl_slist *list = curl_slist_append(0, "a");
  MAYALIAS(curl_slist_append(list, "b"), list);
  NOALIAS(list->next->data, &own);
}
