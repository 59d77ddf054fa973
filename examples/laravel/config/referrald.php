<?php

declare(strict_types=1);

return [
    'url' => env('REFERRALD_URL', 'http://127.0.0.1:50051'),
    'key' => env('REFERRALD_KEY', ''),
    'handler_secret' => env('REFERRALD_HANDLER_SECRET', ''),

    // Never "sync": the queue is what keeps a sign-up or a purchase while referrald is down.
    'queue_connection' => env('REFERRALD_QUEUE_CONNECTION', 'database'),

    // These must equal links.parameter, cookie.name and cookie.domain in referrald.toml.
    'parameter' => 'ref',
    'cookie_name' => 'ref',
    'cookie_domain' => null,
];
