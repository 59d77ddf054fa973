<?php

declare(strict_types=1);

// Stands in for a referrald, or a proxy before it, that misbehaves as the first part of the path says.
$fault = explode('/', $_SERVER['REQUEST_URI'])[1];
file_put_contents("calls-$fault", '.', FILE_APPEND);
$calls = strlen(file_get_contents("calls-$fault"));

if ($fault === 'slow') {
    sleep(5);
} elseif ($fault === 'cut') {
    header('Content-Length: 100');
    echo '{';
} elseif ($fault === 'recovers') {
    http_response_code($calls < 3 ? 503 : 200);
    echo '{"link": {"code": "RECOVERED"}}';
} else {
    http_response_code((int) $fault);
    echo $fault === '409' ? '{"details": [{"debug": {"reason": "ID_REUSED"}}]}' : '<html>';
}
