<?php

declare(strict_types=1);

return [
    'default' => 'sync',
    'connections' => [
        'sync' => ['driver' => 'sync'],
        'database' => ['driver' => 'database', 'connection' => 'queue', 'table' => 'jobs', 'queue' => 'default'],
    ],
    'failed' => ['driver' => 'database-uuids', 'database' => 'sqlite', 'table' => 'failed_jobs'],
];
